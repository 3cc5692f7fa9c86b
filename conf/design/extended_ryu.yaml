# Tam's extension of Ryu's splitting.
name: extended_ryu

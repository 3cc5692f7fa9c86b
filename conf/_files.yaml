# How users' files are read.
names: null # The resolvents in the order wanted, as in [ann,bob,cy]. Files with labels are arranged to match.
decimal: null # The decimal mark of text files, if they leave it open: . or ,
encoding: null # The encoding of text files, if they leave it open.

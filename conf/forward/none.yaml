# Every operator is used through its resolvent.
name: none

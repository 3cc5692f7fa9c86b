# A star round the resolvent centre.
name: parallel_douglas_rachford

# Design (20), for n = 2.
name: douglas_rachford

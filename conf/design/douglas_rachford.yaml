# Douglas–Rachford splitting, for n = 2.
name: douglas_rachford

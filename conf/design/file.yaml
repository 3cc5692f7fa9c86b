# The design in design.file, or W there and Z in design.z_file.
name: file
file: null
z_file: null

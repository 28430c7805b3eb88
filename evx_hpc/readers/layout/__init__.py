"""From the layouts of buoys and models to variables along time and fixed positions.

Read `plain` first. It takes one of the `levels` of a file by `slicing`, gives a `mooring` one
position, and places the faces of `meshes`.
"""

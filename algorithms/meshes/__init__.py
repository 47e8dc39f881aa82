"""The “Mesh deformation” group."""

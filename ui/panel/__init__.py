"""The panel: draw on the map, and watch the ground follow."""

"""The panel that previews a terrain correction while its targets are edited."""

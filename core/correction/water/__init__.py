"""Water: streams that only fall, bridges that hold none back, shores and ponds."""

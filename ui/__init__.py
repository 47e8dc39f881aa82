"""What users see: the menu, icons, layer styles, reports and the preview panel."""

"""Text, CSV, figures and the HTML page. Nothing here samples."""

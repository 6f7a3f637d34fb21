"""The plain arrays that sampling fills, files hold and analysis reads."""

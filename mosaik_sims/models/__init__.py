"""Weather and device physics, on arrays. Internal."""

"""The earliest arrival of a ball among moving obstacles, and fleets of such balls."""

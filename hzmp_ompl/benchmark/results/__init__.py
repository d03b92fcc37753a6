"""What a folder of results holds, its statistics, and the formats of other tools."""

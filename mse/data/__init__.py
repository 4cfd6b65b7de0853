"""Users' tables: reading them, writing them, and standardising CPUE."""

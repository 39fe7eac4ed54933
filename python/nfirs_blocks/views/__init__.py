"""Results for people: tables, and the room seen from above."""

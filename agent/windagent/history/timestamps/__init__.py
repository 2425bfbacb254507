"""From stamps as they are written to moments in UTC."""

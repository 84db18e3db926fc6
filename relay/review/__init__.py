"""What a replay tells a person: the findings of the complete relays, in words and in pictures."""

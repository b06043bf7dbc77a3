"""What a person is likely to type next. The decoder gets it as a prior over the symbols."""

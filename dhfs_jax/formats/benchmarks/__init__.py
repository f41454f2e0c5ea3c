"""The text files in which the field's benchmark sets are published.

`text.py` is the way in. A *layout* says what each number of a file means. Its *sizes* are the numbers that come first,
such as those of the jobs and the stages. A line's *width* is how many words it has.
"""

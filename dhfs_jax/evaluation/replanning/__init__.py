"""What the kernels need to replan calmly: solutions that can hold any plan, and the count of their changes.

`tables` has the old plan as arrays, `ordered` decodes solutions that give each stage its own job order, `changes`
compares a timetable with the old plan, and `price` says what the changes cost.
"""

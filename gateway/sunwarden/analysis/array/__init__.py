"""What is wrong with the array.

    moment -> glimpse -> slot -> evidence -> belief

A glimpse is the array's light and voltage against its label, every few minutes, and a slot is half
an hour of them. The `by_` modules compare slots with the site's own healthy levels, and say how
likely they are under each hypothesis. `belief` adds that up over the days. `decide/` reads it.
"""

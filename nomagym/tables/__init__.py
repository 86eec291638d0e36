"""Reading device tables as people save them, in CSV or xlsx. `devices.read` is the way in.

`sheet` finds the rows, `header` names the columns and `cells` holds them. `rows` and `gains` turn
those into devices, and `devices` and `log` put the devices into TTIs.
"""

"""Was each block of the schedule done, and does CO2 show it?"""

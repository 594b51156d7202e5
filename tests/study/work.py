"""Jobs for worker processes. It imports little, so that they start quickly."""

import os
import time


def shout(word):
    if word == "crash":
        os._exit(9)
    if word == "hang":
        time.sleep(600)
    return word.upper()

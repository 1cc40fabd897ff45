"""Flies examples/quadcopter through pymavlink. Usage: ground_station.py HOST:PORT"""

import math
import os
import random
import sys

os.environ["MAVLINK20"] = "1"

from pymavlink import mavutil

ROLL, PITCH = 0.25, -0.15

link = mavutil.mavlink_connection(f"tcp:{sys.argv[1]}", dialect="common")
# The vehicle ends the session by closing its end, which pymavlink would try to read for ever.
link.handle_eof = lambda: sys.exit("the run ended first")
mav, names = link.mav, mavutil.mavlink


def expect(kind, holds=lambda _: True):
    while True:
        message = link.recv_match(type=kind, blocking=True, timeout=120)
        assert message, f"no {kind}"
        assert message.get_msgbuf()[0] == names.PROTOCOL_MARKER_V2
        if holds(message):
            return message


def is_armed(heartbeat):
    return bool(heartbeat.base_mode & names.MAV_MODE_FLAG_SAFETY_ARMED)


def set_gain(name, value):
    mav.param_set_send(1, 1, name.encode(), value, names.MAV_PARAM_TYPE_REAL32)
    return expect("PARAM_VALUE", lambda it: it.param_id == name).param_value


def is_on_target(attitude):
    return abs(attitude.roll - ROLL) < 0.03 and abs(attitude.pitch - PITCH) < 0.03


assert not is_armed(expect("HEARTBEAT"))

# Each start marker has the parser check a frame of the greatest length. The zeros end the last such frame.
link.write(b"\xfd\xff\x00" * 130 + random.Random(1).randbytes(100) + bytes(280))

mav.command_long_send(1, 1, names.MAV_CMD_COMPONENT_ARM_DISARM, 0, 1, 0, 0, 0, 0, 0, 0)
assert expect("COMMAND_ACK").result == names.MAV_RESULT_ACCEPTED

assert set_gain("ANGLE_P", 7.5) == 7.5

cos, sin = [[of(angle / 2) for angle in (ROLL, PITCH)] for of in (math.cos, math.sin)]
quaternion = [cos[0] * cos[1], sin[0] * cos[1], cos[0] * sin[1], -sin[0] * sin[1]]
mav.set_attitude_target_send(0, 1, 1, 0, quaternion, 0, 0, 0, 0.6)
assert set_gain("ANGLE_P", 1000) == 7.5

expect("ATTITUDE", is_on_target)
expect("HEARTBEAT", is_armed)
assert all(is_on_target(expect("ATTITUDE")) for _ in range(10))
print("it follows")

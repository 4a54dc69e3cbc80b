r"""A pole on a cart, for the virtual board. It runs there, and takes the place of the beam.

    stillbeam board --rig examples/cart_pole.toml    # and then, in another terminal:
    stillbeam deploy examples/cart_pole.toml
    mpremote connect PORT cp examples/cart_pole.py :
    stillbeam record --seconds 8 --out cart.log \
        --at 0 "import cart_pole" --at 3 "lqr.setpoint = 0.5"
    stillbeam plot cart.log

cart_pole_rail.toml lists the commands for a short rail.
"""

import math
import random

import lab
from plant.world import World

CART, BOB, LENGTH, GRAVITY = 1.0, 0.2, 0.5, 9.81  # kg, kg, m, m/s^2
RAIL = 1.0  # m from the middle to either stop
NOISE = 1e-3  # m and rad
STEP = 1e-3  # s


class CartPole(World):
    def __init__(self) -> None:
        super().__init__(lab.settings["plan"])
        self.microseconds = lab.world.microseconds
        self.position = self.velocity = self.rate = 0.0
        self.angle = 0.15

    def advance(self, seconds: float) -> None:
        self.microseconds += round(seconds * 1e6)
        force, steps = self.volts()[0], math.ceil(seconds / STEP)
        for _ in range(steps if self.enabled else 0):  # a hand holds it until the motor is on
            sin, cos, dt = math.sin(self.angle), math.cos(self.angle), seconds / steps
            swung = BOB * sin * (LENGTH * self.rate**2 - GRAVITY * cos)
            acceleration = (force + swung) / (CART + BOB * sin * sin)
            self.velocity += dt * acceleration
            self.rate += dt * (GRAVITY * sin - acceleration * cos) / LENGTH
            self.position += dt * self.velocity
            self.angle += dt * self.rate
            if abs(self.position) > RAIL:  # the cart stops dead, and the bob swings on
                self.rate += self.velocity * cos / LENGTH
                self.position, self.velocity = math.copysign(RAIL, self.position), 0.0

    def signal(self, channel: int) -> float:
        return (self.position, self.angle)[channel] + random.uniform(-NOISE, NOISE)


random.seed(1)
lab.world = CartPole()

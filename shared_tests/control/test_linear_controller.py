from expect import near, refused
from stillbeam import LinearController

# As a PC arranges (z - 0.5) / (z - 1), and 1 / (z ** 2 - 1.6 z + 0.89).
PI = ["_pi", [1, 1, 1, 2], 0, ((1, -3), (-1, -4), (-5,), (0, -4)), [0.02, 0.5]]
RINGING = ["_ringing", [1, 1, 2, 2], 0, ((-3,), (2, -4, -3), (-1, 2, -4)), [-0.4, -0.29]]


def test_it_follows_its_difference_equation():
    controller, u = LinearController(0.01, gain=2, design=RINGING), [0, 0]
    for k in range(30):
        u.append(1.6 * u[-1] - 0.89 * u[-2] + 2 * (k == 2))
        near(controller.step(1 if k == 0 else 0), u[-1], 1e-4, 1e-5)


def test_an_integrator_does_not_wind_up_and_a_missing_reading_is_the_last():
    controller = LinearController(0.01, limits=[-3, 2], design=PI)
    assert [controller.step(y) for y in (1, float("nan"), 1, 1)] == [1, 1.5, 2, 2]
    for _ in range(300):
        controller.step(1)
    assert min(controller.step(-1) for _ in range(50)) == -3
    refused(lambda: controller.tune(limits=[1, 2]), "limits")
    assert "order 1" in repr(controller)

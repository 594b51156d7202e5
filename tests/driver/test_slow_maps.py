from itertools import pairwise

from rtcvr.driver.slow_maps import SlowMaps


def test_the_main_map_is_refreshed_within_5_s_and_the_others_take_turns():
    now_s, done = [0.0], []

    def fit(name):
        now_s[0] += 1.1
        done.append((name, now_s[0]))
        return name

    slow, names = SlowMaps("run", lambda: now_s[0]), ["a", "b", "main", "c"]
    while now_s[0] < 26:
        now_s[0] += 0.2
        if slow.is_due:
            slow.refresh({name: lambda name=name: fit(name) for name in names}, "main")
    main_s = [at_s for name, at_s in done if name == "main"]
    assert len(main_s) == 6 and all(b - a < 5 for a, b in pairwise(main_s))
    assert [name for name, _ in done if name != "main"] == ["a", "b", "c"] * 2
    assert slow.results == {name: name for name in names}

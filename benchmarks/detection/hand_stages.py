"""Tests read by hand, with the troubles that ordinarily happen in a lab, and the k that each should give."""

import math
from dataclasses import replace

from detection.logged_stages import Case
from permlab_sim import bench_sheets
from permlab_sim.bench_sheets import DAY, LINER, Technician
from permlab_sim.soil import Specimen


def _who(draw):
    return Technician(draw, draw.between(0.004, 0.02), round(draw.uniform(17, 26), 1))


def _soil(draw, low, high):
    return Specimen("soil", draw.between(low, high), 0.1016, 0.1164)


def _case(record, wrong=False, sound=True):
    return Case(record.sheet("benchmark"), record.readings(), None if wrong else [record.k_ref_m_s], sound)


def _sweep(draw, shares=lambda n: [1.0] * n):
    count, first = draw.randint(5, 8), draw.uniform(0.02, 0.05)
    return bench_sheets.collections(
        _who(draw), _soil(draw, 2e-5, 5e-4), [first * (n + 1) for n in range(count)], shares(count)
    )


def sweep(draw):
    return _case(_sweep(draw))


def sweep_zero_out(draw):
    record, zero = _sweep(draw), round(draw.uniform(-0.006, 0.006), 3)
    for row in record.rows:
        row["head"] += zero
    return _case(record)


def sweep_clogs(draw):
    loss = draw.uniform(0.15, 0.3)
    return _case(_sweep(draw, lambda count: [1 - loss * n / (count - 1) for n in range(count)]), wrong=True)


def slipped_decimal(draw):
    record = (
        _sweep(draw) if draw.chance(0.6) else bench_sheets.timed_falls(_who(draw), _soil(draw, 1e-8, 1e-6), [1] * 5)
    )
    row = draw.choice(record.rows)
    row[draw.choice([name for name in row if name in ("head", "volume", "duration")])] *= draw.choice([10, 0.1])
    return _case(record)


def one_head(draw):
    heads = [0.23 * draw.uniform(0.95, 1.05) for _ in range(draw.randint(3, 6))]
    return _case(bench_sheets.collections(_who(draw), _soil(draw, 2e-5, 5e-4), heads, [1] * len(heads)))


def gravel(draw):
    soil = replace(_soil(draw, 4e-3, 3e-2), diameter_m=0.15, height_m=0.2)
    heads = [0.01 * cm for cm in (1, 1.5, 2, 2.5, 3, 3.5, 5, 7, 10, 14, 20)]
    c = draw.uniform(0.5, 2) * 0.55 / 9.81 / (soil.k_ref_m_s * 1e-7) ** 0.5
    return _case(bench_sheets.collections(_who(draw), soil, heads, [1] * len(heads), c))


def trials(draw):
    return _case(bench_sheets.timed_falls(_who(draw), _soil(draw, 1e-8, 1e-6), [1] * draw.randint(3, 8)))


def trials_settle(draw):
    count, excess = draw.randint(8, 12), draw.choice([1, 1, -1]) * draw.uniform(0.3, 0.5)
    pace = draw.uniform(3.5, 6) / (count - 4)
    shares = draw.choice(
        [
            [1 + excess * math.exp(-pace * n) for n in range(count)],
            [1 + excess * max(1 - n / (count - 4), 0) for n in range(count)],
        ]
    )
    return _case(bench_sheets.timed_falls(_who(draw), _soil(draw, 1e-8, 1e-6), shares))


def trials_stopped_early(draw):
    excess, pace = draw.uniform(0.3, 0.8), draw.between(0.1, 0.6)
    shares = [1 + excess * math.exp(-pace * n) for n in range(draw.randint(4, 7))]
    return _case(bench_sheets.timed_falls(_who(draw), _soil(draw, 1e-8, 1e-6), shares), sound=False)


def trials_drift(draw):
    step = 1 + draw.choice([1, -1]) * draw.uniform(0.04, 0.08)
    return _case(
        bench_sheets.timed_falls(_who(draw), _soil(draw, 1e-8, 1e-6), [step**n for n in range(draw.randint(4, 8))]),
        wrong=True,
    )


def few_readings(draw, datum=0.0):
    count = draw.randint(4, 15)
    doubling = [0, *(2.0**-n for n in reversed(range(count - 1)))]
    uneven = [0, *sorted((n + draw.uniform(-0.4, 0.4)) / (count - 1) for n in range(1, count - 1)), 1]
    record = bench_sheets.one_fall(
        _who(draw), _soil(draw, 3e-9, 1e-7), draw.choice([doubling, uneven]), draw.uniform(0.3, 0.6), datum
    )
    return _case(record, sound=not datum)


def _cell(draw, levels, **options):
    soil = replace(LINER, k_ref_m_s=draw.between(2e-10, 1.5e-9))
    record = bench_sheets.burettes(_who(draw), soil, bench_sheets.visits(draw, draw.randint(8, 16)), levels, **options)
    if draw.chance(0.5):
        record.tables["test"]["criteria"] = "D5084"
    return record


def burettes(draw):
    return _case(_cell(draw, draw.chance(0.5)))


def burettes_settle(draw):
    excess, days = draw.choice([1, -0.6]) * draw.uniform(0.4, 1.2), draw.uniform(0.4, 1)
    return _case(_cell(draw, draw.chance(0.5), share_at=lambda t: 1 + excess * math.exp(-t / DAY / days)))


def burettes_drift(draw):
    daily = draw.choice([1, -1]) * draw.uniform(0.03, 0.08)
    return _case(_cell(draw, draw.chance(0.5), share_at=lambda t: math.exp(daily * t / DAY)), wrong=True)


def burettes_leak(draw):
    return _case(_cell(draw, draw.chance(0.5), outflow_share=draw.uniform(0.35, 0.65)), wrong=True)


def burettes_slip(draw):
    record = _cell(draw, draw.chance(0.5))
    row = draw.choice(record.rows[1:])
    row[draw.choice(list(row))] *= draw.choice([10, 0.1])
    return _case(record, sound=False)


BY_HAND = {
    **{
        make.__name__.replace("_", "-"): make
        for make in (
            *(sweep, sweep_zero_out, sweep_clogs, slipped_decimal, one_head, gravel, trials, trials_settle),
            *(trials_stopped_early, trials_drift, few_readings),
            *(burettes, burettes_settle, burettes_drift, burettes_leak, burettes_slip),
        )
    },
    "few-readings-datum": lambda draw: few_readings(draw, draw.choice([1, -1]) * draw.uniform(0.04, 0.12)),
}
BY_HAND["gravel-by-hand"] = BY_HAND.pop("gravel")

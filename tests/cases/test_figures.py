"""Each case's figures, against ranges around values that were worked out independently."""

import pytest

from petriplant.cases import copy_case
from support.commands import answer

RANGES = {
    "reactor-purifier": {
        "shortest_reaction": (2.29, 2.305),
        "profit_sra_10h": (31.3, 31.95),
        "profit_ia_10h": (37.2, 37.39),
        "profit_sra_25h": (114.4, 116.7),
        "profit_ia_25h": (120.3, 120.63),
        "profit_ooa_10h": (37.25, 37.39),
        "profit_ooa_25h": (120.4, 120.63),
    },
    "kondili": {
        "profit_8h": (1829.7, 1829.8),
        "profit_10h": (2744.3, 2744.4),
        "profit_12h": (3602.8, 3602.9),
        "profit_cookbook_16h": (4870.2, 4870.4),
    },
    "token-doubler": {
        "makespan": (2, 2),
        "robust_makespan": (6, 6),
        "risk_approximation_rate_0.1": (0.3333, 0.3334),
        "risk_exact_rate_0.1": (0.3934, 0.3935),
        "mean_makespan_rate_1": (2, 6),
    },
    "two-job-cell": {
        **{f"markings_{k}": (n, n) for k, n in {5: 698, 10: 1983, 15: 3268, 20: 4553}.items()},
        **{f"makespan_{k}": (5 * k + 2,) * 2 for k in (5, 10, 15, 20)},
        **{f"robust_makespan_{k}": (12 * k + 6,) * 2 for k in (5, 10, 15, 20)},
        **{f"mean_makespan_{k}": (5 * k + 19, 5 * k + 19.6) for k in (5, 10, 15, 20)},
    },
    "reactors-filters": {
        "profit_sra": (31.5, 33),
        "profit_ia": (40.5, 42.5),
        "profit_ooa": (40.5, 42.5),
    },
    "jacketed-reactors": {"profit": (209.5, 220)},
    "size-dependent-networks": {
        "kondili_8h": (1498.5, 1506),
        "kondili_10h": (1962.6, 1973),
        "line_8h": (1840.1, 1850),
        "line_12h": (3463.5, 3481),
    },
    "turnpike": {
        "linear_uniform_5": (9.31, 9.33),
        "linear_adaptive_5": (2.45, 2.48),
        "van_de_vusse_adaptive_7": (386200, 388600),
        "stirred_tank_adaptive_5": (0.739, 0.743),
    },
    "economic-batch": {
        "income_optimum": (4402, 4420),
        "income_nmpc": (4300, 4420),
        "income_nmpc_disturbed": (4350, 4538),
        "income_paper_tuning": (3790, 3990),
        "income_paper_tuning_disturbed": (4150, 4240),
        "campaign_7_batches": (30040, 30350),
        "campaign_best": (81890, 82710),
        "campaign_best_batches": (22, 22),
    },
    "invariant-tracking": {
        "optimal_time": (19.78, 19.82),
        "conservative_time": (31.78, 31.84),
        "run_to_run_time": (21.85, 21.96),
        "run_to_run_noisy_time": (23.03, 23.33),
        "tracking_time": (19.76, 19.86),
        "tracking_backed_off_time": (21.32, 21.52),
    },
    "tablet-press": {
        "iae_offset_free_mpc": (82, 90.1),
        "iae_plain_mpc": (109.2, 116),
        "iae_pi": (160.8, 170.8),
        "iae_density_step_mpc": (35.5, 37),
        "iae_density_step_pi": (63, 65),
        "iae_two_forces_pre": (11.4, 11.9),
        "iae_two_forces_main": (46, 47.8),
    },
    "bio-line": {
        "nominal_makespan": (13, 13),
        "order_complete": (19, 19),
        "order_complete_tree": (19, 19),
        "order_complete_plain": (20, 32),
    },
    "failing-reactors": {
        "kondili_planned": (3602.8, 3602.9),
        "kondili_least_gain": (250, 600),
        "reactor_kept": (-400, -250),
        "reactor_replanned_sra": (-115, -111),
        "reactor_replanned_ia": (-111, -107),
    },
    "specialty-chemical": {
        "one_batch": (24.05, 24.07),
        "twelve_batches": (233.6, 233.8),
        "cycle_stepped_steam": (16.75, 16.77),
        "batches_a_week": (8, 8),
        "batches_a_week_stepped_steam": (9, 9),
        "batches_a_week_scheduled": (9, 9),
        "fouling_replanned": (19, 23),
    },
    "controlled-reactor": {
        "planned": (120.3, 120.63),
        "open_loop_replanned": (-400, -30),
        "nmpc_replanned": (-30, 110),
    },
    "multi-grade": {
        "profit_s1": (18570, 18572),
        "profit_s2": (7376, 7378),
        "profit_s3": (4963, 5013),
        "profit_s4": (16019, 16020),
        "profit_s5": (20819, 20820),
        **{f"profit_s1_{k}": (18400, 19000) for k in ("own_transitions", "nmpc")},
        **{f"profit_s3_{k}": (4900, 5400) for k in ("own_transitions", "nmpc")},
        "profit_s1_cyclic": (10566, 10567),
        "profit_s5_kept": (16890, 16892),
        "plan_profit_extra": (12272, 12274),
    },
    "integration-phases": {
        "profit_no_event_phase_4": (7707, 7708),
        "profit_a_phase_4": (6500, 6620),
        "profit_b_phase_1": (5596, 5597),
        "profit_b_phase_4": (8933, 8934),
        "profit_c_phase_4": (5949, 5951),
        "profit_b_phase_4_nmpc": (8500, 8934),
    },
    "robust-design": {
        "cost_published_design": (181.1, 181.3),
        "peak_celsius_published_design": (413.7, 413.9),
        "cost_nominal": (185, 198.8),
        "cost_frequencies": (400, 452.8),
        "cost_all_realisations": (450, 497.5),
        "cost_sequential": (497.5, 900),
        **{
            f"cost_back_off_{k}": (0.95 * cost, 1.05 * cost)
            for k, cost in enumerate((247.9, 271.9, 301.5, 319.6))
        },
        **{
            f"share_too_hot_back_off_{k}": shares
            for k, shares in enumerate([(0.4, 0.6), (0.1, 0.2), (0.01, 0.03), (0, 0.003)])
        },
        **{
            f"{peak}_{name}": (0, most)
            for peak, most in (("peak_celsius", 400.5), ("peak_kw_per_s", 50.5))
            for name in ("nominal", "frequencies", "all_realisations", "sequential", "back_off_2")
        },
        # No independent values: these only hold the search to what it finds today.
        "cost_random_frequency": (290, 335),
        "cost_open_loop": (300, 390),
        "peak_kw_per_s_open_loop": (0, 10.5),
        "cost_plug_flow": (250, 450),
    },
    # The lower ends are those of the greedy schedules in tests/data/plants.
    "paint": {"profit": (-8222.5, 0)},
    "paint-hedged": {
        "nominal_repaired": (-12000, -8200),
        "hedged_repaired": (-8100, -6500),
        "hedged_late_orders": (0, 5),
        "nominal_replanning_gains": (0, 4000),
    },
    "api-plant": {"profit": (120100, 416000)},
    "esters": {
        "fixed_shares": (135000, 155000),
        "staggered": (168132, 180000),
        "tariff_ignored": (32500, 32700),
        "tariff_followed": (32750, 33000),
        "yield_fixed": (33000, 34500),
        "yield_decided": (35500, 37000),
        "handover_fixed": (33200, 33600),
        "handover_decided": (33600, 34500),
        "no_margin_off_spec_percent": (45, 55),
        "backed_off_off_spec_percent": (1.2, 2.8),
        "backed_off_mean": (29500, 31500),
    },
}


def test_every_case_has_ranges():
    assert [case["name"] for case in answer("case", "list")["cases"]] == list(RANGES)


@pytest.mark.slow
@pytest.mark.parametrize("case", RANGES)
def test_figures_are_in_range(case, tmp_path):
    data = answer("case", "run", case, "--out", tmp_path)

    ours = {figure["name"]: figure["value"] for figure in data["figures"]}
    outside = {
        name: ours[name]
        for name, (low, high) in RANGES[case].items()
        if not low <= ours[name] <= high
    }
    assert outside == {}
    read = {file.name for file in tmp_path.glob("*.yaml")}
    assert set() < read <= {file.name for file in copy_case(case, tmp_path / "copy")}
    drawn = {path.stem for path in tmp_path.glob("*/*.png")}
    assert drawn & {"gantt", "loop", "cycle"} or case == "turnpike"

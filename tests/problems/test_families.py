from edgegym.problems import seeds
from edgegym.problems.families import TEST_SPAN, Family


def test_a_users_file_displaces_inherited_settings_but_not_given_ones():
    family = Family.checked({"preset": "leasing", "price": [0.2, 0.8], "zipf": 1, "max_units": 9})
    assert family.changed({"requests": "log.csv", "files": 7}, TEST_SPAN).settings == {
        "max_units": 9,
        "requests": "log.csv",
        "files": 7,
        "price_factor": [0.5, 2],
        "span": [0.5, 1.0],
    }


def test_free_memory_stays_free_on_real_sites():
    family = Family.checked({"preset": "leasing", "price": 0, "radius_m": 900})
    assert family.changed({"sites": "s.csv"}, TEST_SPAN).settings == {"price": 0, "sites": "s.csv"}


def test_training_validation_and_benchmark_seeds_are_disjoint():
    most = seeds.MAX_INSTANCES
    assert seeds.benchmark_seeds(most)[-1] < seeds.validation_seeds(most)[0]
    assert seeds.validation_seeds(most)[-1] < seeds.first_training_seed(0)
    assert seeds.first_training_seed(0) + most <= seeds.first_training_seed(1)

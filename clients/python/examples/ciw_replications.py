"""Independent days of a clinic in Ciw, on two processes, until the mean wait is known to 10%."""

from statistics import fmean

import ciw

from stoprule_client import Client

MINUTES = 480


def one_day(seed):
    """The mean wait of one day's patients at reception and for a doctor, in minutes."""
    ciw.seed(seed)
    clinic = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(rate=1 / 6), None],
        service_distributions=[ciw.dists.Exponential(rate=1 / 3), ciw.dists.Uniform(5, 15)],
        routing=[[0.0, 1.0], [0.0, 0.0]],
        number_of_servers=[1, 2],
    )
    simulation = ciw.Simulation(clinic)
    simulation.simulate_until_max_time(MINUTES)
    return fmean(visit.waiting_time for visit in simulation.get_all_records())


if __name__ == "__main__":
    with Client() as client:
        session = client.open(
            name="ciw-replications", sampling="independent", precision={"relative": 0.1}
        )
        print(session.run_parallel(one_day, processes=2, seed=1))

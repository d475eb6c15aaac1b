"""Many clients at once, each with many small jobs."""

from concurrent.futures import ThreadPoolExecutor

from tests.support import defects as made
from tests.support.service import Api, eventually

TINY = made.csv(made.line(0, 3))


def flood(url, token=None, jobs=500, clients=20):
    """The jobs' ids, once all have ended."""

    def client(_):
        api = Api(url, token)
        own = [api.submit(defects=TINY) for _ in range(jobs // clients)]
        # On a busy machine a first job turns long while the workers load, and then it ends last.
        for job in own[1:] + own[:1]:
            eventually(lambda job=job: "finished" in api.status(job), "the job's end", every=0.5)
        return own

    with ThreadPoolExecutor(clients) as threads:
        return [job for own in threads.map(client, range(clients)) for job in own]

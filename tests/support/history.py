"""The routes by which one job leads to the next, all at once."""


def history_of(api, job):
    """What those routes answer of a job that has succeeded. A restart must change none of it."""
    routes = ("request", "request/1", "steps", "sequels", f"comparison/{job}")
    answers = {route: api.call("GET", f"/jobs/{job}/{route}") for route in routes}
    answers["results"] = api.call("GET", f"/jobs/{job}/results?outputs=summary")
    assert {route: answer.text for route, answer in answers.items() if not answer.ok} == {}
    return {route: answer.content for route, answer in answers.items()}

"""`hzmp plan`."""

from hzmp_ompl.cli.plan.flags import EXAMPLES
from hzmp_ompl.cli.plan.options import parse_options


def plan(arguments: list[str]) -> int:
    """Run the command and return its exit status. Help and errors come before numba loads."""
    options = parse_options(arguments)
    if options.list:
        from hzmp_ompl.benchmark.config.contexts import context_names

        print("\n".join([*EXAMPLES, *context_names()]))
        return 0
    from hzmp_ompl.cli.plan.job import Job

    job = Job(options)
    if options.queries is not None:
        from hzmp_ompl.cli.plan.table import answer_queries

        return answer_queries(job)
    from hzmp_ompl.cli.plan.single import answer_query

    return answer_query(job)

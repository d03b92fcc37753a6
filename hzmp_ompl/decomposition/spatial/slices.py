from hzmp_ompl.jobs import SLICE, WAITING, Job, finish  # noqa: F401

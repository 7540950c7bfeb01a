"""The hardware run, which proves the CUDA backend on a real GPU and times it. See docs/gpu.md.

`right`, `fast` and `why` each plan a part as stages of jobs. `runner` gives each job a process of
its own, in which `worker` calls the job's task. The task records its checks one by one, and
`results` and `report` write them out as they come.
"""

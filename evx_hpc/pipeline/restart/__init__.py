"""What lets an interrupted analysis carry on.

The `journal` keeps finished tasks, and `pieces` finished resamples. The `lock` admits one writer,
and `request` records the last command.
"""

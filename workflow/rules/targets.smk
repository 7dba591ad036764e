# Short names for the stages, and for each figure and table.

for target, paths in TARGETS.items():

    rule:
        name:
            target
        input:
            paths,
            ALWAYS,
        localrule: True

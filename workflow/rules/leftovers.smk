# Name the results of an earlier config that this one no longer has. A run that starts moves them aside.

RESULTS = [*TARGETS, *plan.gatherings]

if workflow.is_main_process and (left := leftovers.find(OUT, RESULTS)):
    logger.warning(
        f"These are results of an earlier config, and not of this one: {', '.join(map(str, left))}"
    )

"""The model as kernels read it. Energy is in kW x seconds, times a rate that is about 1."""

from wattplan_service.engine.jit.arrays import record

# Times stop counting here, far past any horizon, so that they fit into 32 bits.
FOREVER = 1 << 30

MACHINE = record(
    # An always-on machine pays `always_on_kw` over the makespan. It has no `idle_kw`, and its work pays
    # only for the rest.
    idle_kw="f8",
    always_on_kw="f8",
    setup_kw="f8",
    restart="f8",
    off_after="i4",  # the least open time of a gap in which it is off
    period="i4",  # its first open period
    stage="i4",
    has_setups="?",
)
OPERATION = record(
    weight="f8",  # of its tardiness: 0 but for the last operation of a job that is due
    due="i4",
    ready="i4",
    first_option="i4",
    stop_option="i4",
    first_predecessor="i4",
    stop_predecessor="i4",
    first_successor="i4",
    stop_successor="i4",
    job="i4",
    stage="i4",
    previous_machine="i4",  # in the previous plan, or NONE
    earliest_end="i4",  # on a floor with fixed work alone
    pausable="?",
    setup_needs_job="?",
    is_fixed="?",
)
# One operation ends at least `lag` before another starts. Each of the two lists the other.
ARC = record(operation="i4", lag="i4")
# After the operations' options comes one for each machine, which stands for its family at the start.
OPTION = record(
    kw="f8",
    seconds="i4",
    machine="i4",
    operation="i4",
    source="i4",  # its index in the model
    family="i4",
    setup_row="i4",
    setup_column="i4",
    own_setup="i4",
)

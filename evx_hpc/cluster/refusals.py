"""What to make of the reason that sbatch gives when it fails."""

import re

# Trouble in reaching the controller, or in the controller, which says nothing about the job.
PASSING = (
    r"unable to contact|configuration source|timed out|authentication|missing socket|zero bytes"
    r"|communication|connection (refused|reset)|message (send|receive) failure|unexpected message"
    r"|message length|length message|entire message|standby|try again|temporarily|database"
    r"|i/o error|internal error|submissions disabled|incompatible versions"
)
# This follows every limit of a QOS or an account, and so its list points to none of them.
POLICY = r"job violates accounting/qos policy( \(.*?\))?"
# The first pattern that is found in the reason names the keys to change.
KEYS_FOR_REASON = {
    r"unrecognized option|requires an argument|ambiguous|invalid qos|feature|gres": ["options"],
    r"script is empty": ["options"],  # one that lacks its value has taken the script's name for it
    r"qos ?not": ["options", "partition"],
    r"\baccount\b": ["account", "partition"],
    r"job array|submit ?job|max\w*submit": ["array_size"],
    r"(grp|max)\w*minutes": ["time", "ranks", "account"],  # a budget of cores times minutes
    r"time ?limit|--time|wall(?!-clock|/time)": ["time"],
    r"memory|--mem|(grp|max)mem": ["memory"],
    r"node|processors|cpu|billing": ["ranks", "nodes", "memory"],
    r"partition": ["partition"],
}
ANY_KEY = ["partition", "account", "time", "ranks", "options"]
ANY_LIMIT = ["array_size", "ranks", "memory", "time", "options"]


def is_passing(reason: str) -> bool:
    """Whether the same job may be accepted later, or has been without sbatch hearing of it."""
    # Only the last word counts, as sbatch may have retried before it was refused.
    return bool(re.search(PASSING, reason.lower().rpartition("submission failed:")[2]))


def keys_to_change(reason: str) -> list[str]:
    """The `slurm` keys that may have caused a refusal."""
    rest, by_policy = re.subn(POLICY, "", reason.lower())
    found = (keys for pattern, keys in KEYS_FOR_REASON.items() if re.search(pattern, rest))
    return next(found, ANY_LIMIT if by_policy else ANY_KEY)

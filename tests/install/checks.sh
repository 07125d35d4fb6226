# Sourced by the checks of an installation. Each stops at its first failure.
set -eu
export LC_ALL=C

fail() {
  printf 'FAILED: %s\n' "$*" >&2
  exit 1
}

# quietly COMMAND...: shows its output only if it fails. A hang is a failure.
quietly() {
  said=$(timeout 1200 "$@" 2>&1) || fail "$*
$said"
}

# prints PATTERN COMMAND...: it succeeds, and a line of its output matches.
prints() {
  pattern=$1
  shift
  quietly "$@"
  printf '%s\n' "$said" | grep -aEq -- "$pattern" || fail "no \"$pattern\" from $*
$said"
}

# refuses PATTERN COMMAND...: it fails, and a line of its output matches.
refuses() {
  pattern=$1
  shift
  if said=$(timeout 1200 "$@" 2>&1); then fail "this should have failed: $*"; fi
  printf '%s\n' "$said" | grep -aEq -- "$pattern" || fail "no \"$pattern\" from $*
$said"
}

# none WHAT TEXT: the text, which lists offenders, is empty.
none() { [ -z "$2" ] || fail "$1:
$2"; }

# What examples/linked_counter.c prints when the plan or the default gives it a server.
counted='^4000 tickets; rcl delegated 4000 sections$'

#pragma once

// Which sections are timed, and how the others are estimated.
//
// A timed section stands for the untimed ones since the previous sample, but for at most
// kShortMicroseconds of each. Time beyond that is rare and heavy, and scaling it up would swamp
// the rest, so it is taken from the heartbeat instead.

#include "profiler/recorder/records.hpp"

namespace rcl::recorder {

/// Call it when a cell's countdown ends. It starts the next one.
void take_sample(ThreadState& self, Cell& cell, Ticks now);

/// The part of a timed duration that is scaled up.
Ticks short_part(Ticks duration, Ticks now);

struct Overrun {
  Ticks estimate;  // of the time beyond the short part; unbiased, but only over many sections
  Ticks at_least;  // of the whole section
};

/// For an untimed section that began during `beat`. If it was long, the cell's next sections are
/// timed, in case the program has changed its ways.
Overrun measure_overrun(ThreadState& self, Cell& cell, std::uint64_t beat, Ticks ended);

/// A hook must read the lock to know whether to time it, and that read may be a cache miss. So
/// the miss is sampled separately: when `until_glance` runs out, this comes before any other read.
void glance_if_due(const Target& target);

/// Whether this timed section may also pay for system calls.
bool should_probe(ThreadState& self, Cell& cell, Ticks now);

}  // namespace rcl::recorder

#pragma once

// Reading one translation unit into the Program. The parts are declared in the order of their use.

#include "rewriter/syntax.hpp"

namespace rclprof::rewriter {

/// The macro calls to write out, by where they start. Units that disagree leave an empty text.
using Expansions = std::map<Place, Edit>;

/// Finds the calls of the program's own macros that declare or operate locks.
void find_lock_macros(Unit& unit, Program& program, Expansions& expansions);
/// Writes them out in the sources. Returns the files that changed.
Overlay expand_lock_macros(Program& program, const Expansions& expansions);

void scan_unit(Unit& unit, const Command& command, Program& program);

/// Something that acquires, releases or waits on a mutex.
struct Operation {
  enum Type : std::uint8_t { kLock, kGuard, kUnlock, kWait };
  Type type = kLock;
  const Node* node = nullptr;  // the call, or the guard's declaration
  Key key;                     // empty if the lock is not known
  const Node* operand = nullptr;
  Range target;  // the operand's text
  Range call;
  const Node* guard = nullptr;  // through which it unlocks or waits
};

/// The work on one top-level declaration.
struct Scan {
  Unit& unit;
  Program& program;
  const Source& source;
  bool cxx;
  std::set<const Node*> claimed = {};  // references to locks and guards that are accounted for
  std::vector<Operation> operations = {};

  Place place(unsigned offset) const { return {&source, offset}; }
  /// Does nothing for the empty key.
  void refuse(const Key& key, unsigned offset, const std::string& reason) const {
    if (!key.empty()) program.locks[key].reasons.emplace(place(offset), reason);
  }
  void change(const Key& key, Range range, std::string text) const {
    if (!key.empty()) program.changes[place(range.begin)] = {key, {range, std::move(text)}};
  }
};

// declarations.cpp

Kind kind_of(CXType type);
/// Registers the lock that a variable or field is. Empty if it is none.
Key key_of(const Scan& scan, CXCursor declaration);
/// Notes what `node` declares, initialises, contains or copies.
void scan_declaration(Scan& scan, const Node& node);

// operations.cpp

/// Notes `node` if it is a call on a lock or condition variable, or a guard.
void scan_operation(Scan& scan, const Node& node);
/// A pointer may be given null, fresh memory or a known lock, which then goes with it.
void scan_pointer_value(Scan& scan, const Key& key, const Node& value);
/// Refuses the lock that `node` names, unless an operation has claimed it.
void scan_reference(Scan& scan, const Node& node);

// effects.cpp

void add_effects(const Scan& scan, const Node& node, Effects& effects);
/// Records the effects of a function, and the ways in which it may be called.
void scan_function(const Scan& scan, const Node& function);
Effects& effects_of(const Scan& scan, const Node& function);

// steps.cpp

/// Ends the analysis of one section.
struct Refusal {
  unsigned offset;
  std::string reason;
};

/// The statements that do nothing but lock or unlock, and deal with a failure that cannot happen.
struct Step {
  const Node* statement = nullptr;
  Range range;
  Status status;
};

/// Throws Refusal if the call is part of something else.
Step step_of(const Source& source, const Operation& operation);

// flow.cpp

/// Follows every path from `lock` to one of `unlocks`. Throws Refusal.
Section trace_section(const Source& source, const Step& lock, bool guarded,
                      const std::vector<Step>& unlocks);

// variables.cpp

/// Whether the reference may change the variable, now or through its address.
bool may_change(const Node& reference);
/// Finds what `section` shares with `function`, whose statement `block` holds it. Throws Refusal.
void bind_variables(const Scan& scan, const Node& function, const Node& block, Section& section);

}  // namespace rclprof::rewriter

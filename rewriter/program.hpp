#pragma once

// What the translation units, read one by one, say about the program's locks. All of it is plain
// data that outlives Clang's trees.

#include <cstdint>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "rewriter/source.hpp"

namespace rclprof::rewriter {

struct Place {
  const Source* source = nullptr;
  unsigned offset = 0;

  int line() const { return source->line(offset); }
  bool operator<(const Place& other) const {
    return source != other.source ? source->path < other.source->path : offset < other.offset;
  }
};

/// Why something cannot be converted. A header that many units include gives each reason once.
using Reasons = std::map<Place, std::string>;

/// Names one declared variable or field in all units.
using Key = std::string;

enum class Kind : std::uint8_t { kNone, kMutex, kCondition, kStdMutex, kStdCondition, kOtherLock };

inline bool is_condition(Kind kind) {
  return kind == Kind::kCondition || kind == Kind::kStdCondition;
}

/// A plan's entry, as the rewritten source will carry it.
struct Identity {
  std::uint64_t id = 0;
  std::string name;
  int line = 0;  // of the call that initialises the lock, if the entry says
};

/// A lock or condition variable as declared: all elements of an array, all instances of a field.
struct Lock {
  Kind kind = Kind::kNone;
  std::string word;  // its identifier
  std::string name;  // with its struct, class or namespace
  Place place;       // null if it is declared in a system header
  bool defined = false;
  bool is_static = false;
  bool is_private = false;  // to the source file that declares it
  bool is_array = false;
  bool is_pointer = false;
  bool has_target = false;  // if it is a pointer
  bool starts_struct = false;
  bool has_init_call = false;

  bool owner_matters = false;  // as for a recursive mutex

  std::set<std::string> aliases;         // what a profile may call it
  std::map<Place, std::string> made_at;  // with the function, if any
  std::map<Place, std::string> held_at;  // where objects that contain it are made
  std::set<Place> uses;
  std::set<Place> acquisitions;
  std::set<Key> partners;  // that share a condition wait with it, point to it, or it to them
  Reasons reasons;

  std::vector<Identity> identities;
  bool chosen = false;
  bool converted() const { return chosen && reasons.empty(); }
};

/// What running some code may do, callees apart.
struct Effects {
  Reasons ties;  // to the thread that runs it
  std::set<std::string> calls;
  std::set<Key> locks;  // the empty key for one reached through a pointer
  bool waits = false;
};

/// A variable that receives a lock call's result, which is always 0.
struct Status {
  std::string name;  // empty if there is none
  std::string type;  // empty unless the statement declares it
  unsigned declared_at = 0;
};

/// One way out of a section.
struct Exit {
  enum Way : std::uint8_t { kUnlock, kReturn, kJump };  // the last two leave a guard's scope
  Way way = kUnlock;
  Range range;
  bool outermost = false;  // in the same block as the lock call
  Status status;
  std::vector<Range> tail;  // the statements that follow the unlock inside the section's text
  Range value;              // that is returned
  bool moves_value = false;
};

/// A local of the enclosing function that a section shares with it.
struct Variable {
  std::string name;
  std::string type;
  Key key;  // if it is a lock or condition variable
  unsigned declared_at = 0;
  bool by_address = false;
  bool input = false;
  bool output = false;
  bool hoisted = false;    // the section declares it, but it outlives the unlock
  bool outermost = false;  // and it outlives the section's text too
};

struct Section {
  enum Result : std::uint8_t { kVoid, kScalar, kReference, kObject };

  Key key;
  bool cxx = false;
  std::string function;
  unsigned function_begin = 0;
  std::string indent_step;

  Range whole;   // what the call replaces
  Range body;    // from the end of the lock statement
  Range target;  // the lock's expression
  Status status;
  std::string condition;  // the #if that is around the lock call alone, and again around the unlock
  bool labelled = false;
  bool ends_held = false;      // a guard's scope can be left through its brace
  bool completes = false;      // control can reach the end of `whole`
  bool ends_function = false;  // and then nothing follows
  std::vector<Exit> exits;
  std::vector<Range> removed;  // from the body: tails, and jumps that are never reached
  std::vector<Edit> edits;     // to the body
  std::vector<Variable> variables;
  std::set<std::string> function_names;  // __func__ and its like, where the body uses them
  Result result = kVoid;                 // of the enclosing function
  std::string result_type;

  Effects effects;
  bool carries_errno = false;

  /// Whether the code at `offset` runs under the lock.
  bool holds(unsigned offset) const {
    for (const Range& range : removed) {
      if (range.contains(offset)) return false;
    }
    for (const Exit& exit : exits) {
      if (exit.way == Exit::kUnlock && exit.range.contains(offset)) return false;
    }
    return body.contains(offset);
  }
};

/// Stands in the text of a Change for the lock's id and name.
inline constexpr const char* kIdentityMark = "\1";

/// An edit that is made if its lock is converted.
struct Change {
  Key key;
  Edit edit;
  bool only_if_nameless = false;  // and if nothing else initialises the lock
};

/// `static pthread_mutex_t a, *b;`, whose declarators may have to part.
struct Declaration {
  struct Declarator {
    Key key;  // empty for a pointer
    unsigned comma = 0;
  };
  unsigned begin = 0;
  Range type;
  std::map<unsigned, Declarator> declarators;  // by the offset of their names
};

/// The entry of Program::functions that calls the program's own malloc() and its like.
inline constexpr const char* kAllocator = "allocator";

struct Program {
  std::map<std::string, Source> sources;
  std::map<Key, Lock> locks;
  std::map<std::string, Key> field_keys;  // by place, so that C and C++ agree
  std::map<Place, Section> sections;
  std::map<Place, Change> changes;
  std::map<Place, Declaration> declarations;
  /// By USR. Calls whose target is not known go through entries such as "name:f", which call every
  /// candidate.
  std::map<std::string, Effects> functions;

  Reasons strays;          // sections of locks that are not known
  std::set<Place> unseen;  // identifiers in skipped #if blocks and unresolved templates

  bool reads_errno = false;
  bool cancels_threads = false;
  bool has_special_mutexes = false;
  Place cast_to_lock;

  bool converts(const Key& key) const {
    const auto found = locks.find(key);
    return found != locks.end() && found->second.converted();
  }
};

}  // namespace rclprof::rewriter

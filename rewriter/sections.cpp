// Pairs lock calls with their unlocks, and checks that the code between them can be moved.

#include <algorithm>

#include "rewriter/scan.hpp"

namespace rclprof::rewriter {
namespace {

/// A section whose flow is known, whether or not it can be converted.
struct Traced {
  const Operation* lock;
  const Node* block;
  Section section;
};

bool same_lock(const Source& source, const Operation& lock, const Operation& other) {
  const auto words = [&](Range range) {
    std::string text;
    for (std::size_t index = source.index_at(range.begin); source.token(index).begin < range.end;
         ++index) {
      if (!among(source.word(index), "( )")) text.append(source.word(index)).append(" ");
    }
    return replace_all(text, "this -> ", "");
  };
  if (lock.type == Operation::kGuard || other.guard != nullptr) return other.guard == lock.node;
  return lock.key == other.key && words(lock.target) == words(other.target);
}

/// The unlocks and waits evaluate the lock's expression no more, or again.
void check_target(const Scan& scan, const Traced& traced, const std::vector<const Node*>& held) {
  const Operation& lock = *traced.lock;
  const bool evaluated_once =
      lock.type == Operation::kGuard &&
      std::none_of(scan.operations.begin(), scan.operations.end(), [&](const Operation& other) {
        return other.type == Operation::kWait && other.guard == lock.node;
      });
  if (evaluated_once) return;
  for (const Node* part : lock.operand->all()) {
    if (scan.source.mentions(lock.target, "++ -- = += -=") ||
        (part->is(CXCursor_CallExpr) && !part->name().starts_with("operator"))) {
      throw Refusal{lock.target.begin, "the expression that names the lock may have side effects"};
    }
    if (!part->is_reference()) continue;
    const CXType type = clang_getCanonicalType(part->type());
    if (is_array(type) || type.kind == CXType_Record ||
        !Node{{}, part->referenced().kind}.is(CXCursor_VarDecl, CXCursor_ParmDecl,
                                              CXCursor_FieldDecl)) {
      continue;
    }
    for (const Node* node : held) {
      if (node->is_reference() && clang_equalCursors(node->referenced(), part->referenced()) != 0 &&
          (part->is(CXCursor_DeclRefExpr) ||
           scan.source.slice(node->range) == scan.source.slice(part->range)) &&
          !node->parent->is(CXCursor_LambdaExpr) && may_change(*node)) {
        throw Refusal{node->at, "the section changes " + node->name() + ", which selects the lock"};
      }
    }
  }
}

/// Text that moves must take whole #if blocks with it, and see the same macros afterwards.
void check_directives(const Source& source, const Section& section) {
  std::vector<Range> pieces = section.removed;
  pieces.push_back(section.whole);
  pieces.push_back(section.body);
  for (const Exit& exit : section.exits) pieces.push_back(exit.range);
  if (!section.condition.empty()) pieces = {{section.body.begin, section.exits[0].range.begin}};
  for (const Range& piece : pieces) {
    int depth = 0;
    for (std::size_t index = source.index_at(piece.begin); source.token(index).begin < piece.end;
         ++index) {
      const std::string_view directive = source.directive(index);
      if (directive.starts_with("if")) ++depth;
      if (directive.starts_with("el") && depth == 0) depth = -1;
      if (directive == "endif") --depth;
      if (depth < 0) break;
    }
    if (depth != 0) throw Refusal{piece.begin, "the section starts or ends inside an #if block"};
  }
  for (std::size_t index = source.index_at(section.function_begin);
       !section.cxx && source.token(index).begin < section.whole.end; ++index) {
    if (among(source.directive(index), "define undef include")) {
      throw Refusal{source.token(index).begin,
                    "the function changes macros before the section ends"};
    }
  }
}

void check_node(const Scan& scan, const Node& node, Section& section) {
  if (node.is(CXCursor_CallExpr) &&
      among(node.name(),
            "alloca __builtin_alloca __builtin_alloca_with_align __builtin_va_start")) {
    throw Refusal{node.at, "the section calls " + replace_all(node.name(), "__builtin_", "") +
                               ", which needs the function's own frame"};
  }
  if (node.is(CXCursor_DeclRefExpr) && !scan.cxx &&
      clang_equalCursors(clang_getCanonicalCursor(node.referenced()), node.function()->cursor) !=
          0) {
    throw Refusal{node.at, "the section calls its own function, which needs a prototype for that"};
  }
  if (node.is(CXCursor_CompoundLiteralExpr) && !scan.cxx &&
      (is_array(node.type()) || node.parent->is(CXCursor_UnaryOperator))) {
    const Node* user = node.parent;
    while (user->is(CXCursor_UnaryOperator, CXCursor_UnexposedExpr)) user = user->parent;
    if (!user->is(CXCursor_CallExpr)) {
      throw Refusal{node.at, "a compound literal may be used after the section"};
    }
  }
  if (node.is(CXCursor_StringLiteral) && node.parent->is(CXCursor_UnexposedExpr)) {
    const std::string word = scan.unit.spelled_word(*node.parent);
    if (!among(word, "__func__ __FUNCTION__")) return;
    if (section.cxx) throw Refusal{node.at, word + " would name the lambda"};
    section.function_names.insert(word);
  }
}

/// What the returns inside a guard's scope give back.
void describe_result(const Source& source, const Node& function,
                     const std::vector<const Node*>& held, Section& section) {
  for (Exit& exit : section.exits) {
    if (exit.value.empty()) continue;
    const Node& value =
        *(*std::find_if(held.begin(), held.end(), [&](const Node* node) {
           return node->is(CXCursor_ReturnStmt) && node->range.begin == exit.range.begin;
         }))->children[0];
    CXType type = clang_getCursorResultType(function.cursor);
    if (function.is(CXCursor_LambdaExpr)) {
      if (source.mentions({function.range.begin, function.children.back()->range.begin}, "->") &&
          among(source.word(source.index_at(function.children.back()->range.begin) - 1),
                "& && )")) {
        throw Refusal{exit.range.begin, "the lambda around the section may return a reference"};
      }
      type = value.type();
    }
    const CXTypeKind kind = canonical_kind(type);
    const bool scalar = kind == CXType_Pointer || kind == CXType_Enum ||
                        (kind >= CXType_Bool && kind <= CXType_LongDouble);
    section.result = kind == CXType_Void              ? Section::kVoid
                     : kind == CXType_LValueReference ? Section::kReference
                     : scalar                         ? Section::kScalar
                                                      : Section::kObject;
    section.result_type = spelling(type);
    // `return local;` moves, but not from a capture or into a std::optional.
    for (const Node* part : value.all()) {
      if (!part->is(CXCursor_DeclRefExpr) || part->range != exit.value) continue;
      const CXCursor local = part->referenced();
      const CXTypeKind own = canonical_kind(clang_getCursorType(local));
      exit.moves_value =
          section.result == Section::kObject && own != CXType_LValueReference &&
          own != CXType_Pointer && !is_array(clang_getCursorType(local)) &&
          !has_static_storage(local) &&
          clang_equalCursors(clang_getCursorSemanticParent(local), function.cursor) != 0;
    }
  }
}

/// The innermost section around `operation`, or null.
const Traced* section_around(const std::vector<Traced>& all, const Operation& operation) {
  const Traced* found = nullptr;
  for (const Traced& each : all) {
    if (each.section.holds(operation.call.begin)) found = &each;
  }
  return found;
}

/// The section that `operation` begins, ends or waits in, or null.
const Traced* owner_of(const Scan& scan, const std::vector<Traced>& all,
                       const Operation& operation) {
  const Traced* found = nullptr;
  for (const Traced& each : all) {
    if (each.lock == &operation) return &each;
    const bool waits = operation.type == Operation::kWait;
    const bool inside = waits ? each.section.holds(operation.call.begin)
                              : each.section.body.contains(operation.call.begin) &&
                                    !each.section.holds(operation.call.begin);
    const bool in_tail =
        std::any_of(each.section.exits.begin(), each.section.exits.end(), [&](const Exit& exit) {
          return std::any_of(exit.tail.begin(), exit.tail.end(),
                             [&](Range run) { return run.contains(operation.call.begin); });
        });
    if (operation.type >= Operation::kUnlock && inside && !in_tail &&
        each.lock->node->function() == operation.node->function() &&
        same_lock(scan.source, *each.lock, operation)) {
      found = &each;
    }
  }
  return found;
}

void complete(const Scan& scan, const std::vector<Traced>& all, Traced& traced) {
  const Source& source = scan.source;
  const Node& function = *traced.lock->node->function();
  Section& section = traced.section;
  section.key = traced.lock->key;
  section.target = traced.lock->target;
  section.cxx = scan.cxx;
  section.function = function.name();
  section.function_begin = function.range.begin;
  const std::string outer = source.indent(function.range.begin);
  const std::string inner = source.indent(function.children.back()->children[0]->range.begin);
  section.indent_step = inner.size() > outer.size() ? inner.substr(outer.size()) : "  ";

  for (const Operation& other : scan.operations) {
    const Traced* owner = owner_of(scan, all, other);
    if (owner == nullptr || owner == &traced) continue;
    if (section.holds(other.call.begin) != section.holds(owner->lock->call.begin)) {
      throw Refusal{other.call.begin,
                    "its section and that of another lock overlap without nesting"};
    }
  }
  std::vector<const Node*> held = traced.block->all();
  std::erase_if(held, [&](const Node* node) { return !section.holds(node->range.begin); });
  for (const Node* node : held) {
    check_node(scan, *node, section);
    add_effects(scan, *node, section.effects);
  }
  if (source.mentions(section.whole, "co_await co_yield co_return")) {
    throw Refusal{section.whole.begin, "the section is part of a coroutine"};
  }
  check_target(scan, traced, held);
  check_directives(source, section);
  describe_result(source, function, held, section);
  bind_variables(scan, function, *traced.block, section);
}

std::vector<Traced> trace_all(Scan& scan) {
  std::vector<Range> failure_paths;
  std::vector<Operation> live;
  for (const Operation& operation : scan.operations) {
    if (std::any_of(failure_paths.begin(), failure_paths.end(),
                    [&](Range step) { return step.contains(operation.call.begin); })) {
      continue;
    }
    live.push_back(operation);
    if (operation.type == Operation::kWait || operation.node->function() == nullptr) continue;
    try {
      failure_paths.push_back(step_of(scan.source, operation).range);
    } catch (const Refusal& refusal) {
      scan.refuse(operation.key, refusal.offset, refusal.reason);
      live.back().operand = nullptr;
    }
  }
  scan.operations = live;

  std::vector<Traced> all;
  for (const Operation& lock : scan.operations) {
    const Node* function = lock.node->function();
    if (lock.type > Operation::kGuard || lock.operand == nullptr || function == nullptr) continue;
    std::vector<Step> unlocks;
    for (const Operation& other : scan.operations) {
      if (other.type == Operation::kUnlock && other.operand != nullptr &&
          other.node->function() == function && same_lock(scan.source, lock, other)) {
        unlocks.push_back(step_of(scan.source, other));
      }
    }
    try {
      const Step step = step_of(scan.source, lock);
      const Node* block = step.statement->parent;
      while (block->is_label()) block = block->parent;
      all.push_back({&lock, block,
                     trace_section(scan.source, step, lock.type == Operation::kGuard, unlocks)});
    } catch (const Refusal& refusal) {
      scan.refuse(lock.key, refusal.offset, refusal.reason);
    }
  }
  return all;
}

void account_for(const Scan& scan, std::vector<Traced>& all, const Operation& operation) {
  const Place place = scan.place(operation.call.begin);
  const Traced* owner = owner_of(scan, all, operation);
  if (operation.type <= Operation::kGuard && operation.key.empty()) {
    scan.program.strays[place] =
        "its lock is reached through a pointer, a reference or a container";
  } else if (operation.type <= Operation::kGuard) {
    scan.program.locks[operation.key].acquisitions.insert(place);
  }
  const bool waits = operation.type == Operation::kWait;
  if (waits && (owner == nullptr || owner != section_around(all, operation))) {
    scan.refuse(operation.key, place.offset, "this wait is not directly inside a section of it");
  } else if (owner == nullptr && !operation.key.empty() &&
             scan.program.locks[operation.key].reasons.empty()) {
    scan.refuse(operation.key, place.offset, "it is unlocked here, but locked somewhere else");
  }

  std::vector<Effects*> affected;
  for (const Node* node = operation.node->function(); node != nullptr; node = node->function()) {
    affected.push_back(&effects_of(scan, *node));
  }
  for (Traced& each : all) {
    if (each.section.holds(place.offset)) affected.push_back(&each.section.effects);
  }
  for (Effects* effects : affected) {
    effects->locks.insert(operation.key);
    effects->waits = effects->waits || waits;
    if (owner != nullptr) continue;
    effects->ties.emplace(place, "takes or releases a mutex that may be held beyond it");
  }
}

void scan_sections(Scan& scan) {
  std::vector<Traced> all = trace_all(scan);
  for (const Operation& operation : scan.operations) account_for(scan, all, operation);
  for (Traced& traced : all) {
    if (traced.lock->key.empty()) continue;
    try {
      complete(scan, all, traced);
    } catch (const Refusal& refusal) {
      scan.refuse(traced.lock->key, refusal.offset, refusal.reason);
      continue;
    }
    const Section& section = traced.section;
    Section& known =
        scan.program.sections.emplace(scan.place(section.whole.begin), section).first->second;
    if (known.cxx && !section.cxx) known = section;  // a header that C reads too needs C
    if (known.cxx == section.cxx &&
        (known.whole != section.whole || known.exits.size() != section.exits.size() ||
         known.variables.size() != section.variables.size())) {
      scan.refuse(section.key, section.whole.begin, "units see different code in this section");
    }
    known.effects.ties.insert(section.effects.ties.begin(), section.effects.ties.end());
    known.effects.calls.insert(section.effects.calls.begin(), section.effects.calls.end());
  }
}

void note_skipped_blocks(Unit& unit, Program& program) {
  CXSourceRangeList* skipped = clang_getAllSkippedRanges(unit.get());
  for (unsigned block = 0; block < skipped->count; ++block) {
    const Place begin = unit.place_of(clang_getRangeStart(skipped->ranges[block]), program);
    if (begin.source == nullptr) continue;
    const Source& source = *begin.source;
    const unsigned end = unit.place_of(clang_getRangeEnd(skipped->ranges[block]), program).offset;
    std::size_t index = source.index_at(begin.offset);
    if (among(Text(std::string(source.word(index)), false).word(2), "0")) continue;  // #if 0
    for (; source.token(index).begin < end; ++index) {
      if (is_identifier(source.word(index)))
        program.unseen.insert({&source, source.token(index).begin});
    }
  }
  clang_disposeSourceRangeList(skipped);
}

}  // namespace

void scan_unit(Unit& unit, const Command& command, Program& program) {
  for (const CXCursor& declaration : unit.declarations()) {
    const Source* source = unit.place_of(clang_getCursorLocation(declaration), program).source;
    if (source == nullptr) continue;

    Scan scan{unit, program, *source, command.cxx};
    for (const Node* node : unit.tree_of(declaration).all()) {
      scan_declaration(scan, *node);
      scan_operation(scan, *node);
      scan_reference(scan, *node);
      scan_function(scan, *node);
    }
    scan_sections(scan);
  }
  note_skipped_blocks(unit, program);
}

}  // namespace rclprof::rewriter

// The locals that cross a section's border. In C they travel in a context: by value, unless
// something else may look at them meanwhile. A lambda captures them by itself.

#include <algorithm>

#include "rewriter/scan.hpp"

namespace rclprof::rewriter {
namespace {

constexpr long long kMaxCopiedBytes = 64;

enum class Use : std::uint8_t { kRead, kWrite, kAddress };

/// The conversion that loads a value shows as an unexposed expression, so what lacks one is an
/// lvalue. That spares reading the operators, which macros may hide.
Use use_of(const Node& reference) {
  const Node* node = &reference;
  bool array = is_array(node->type()) && reference.referenced().kind != CXCursor_ParmDecl;
  for (;; node = node->parent) {
    const Node& parent = *node->parent;
    if (parent.is(CXCursor_ParenExpr)) continue;
    if (array && parent.parent != nullptr && parent.parent->is(CXCursor_ArraySubscriptExpr)) {
      node = &parent;
    } else if (!parent.is(CXCursor_MemberRefExpr)) {
      break;
    }
    array = is_array(node->parent->type());
  }
  const Node& parent = *node->parent;
  if (parent.is(CXCursor_UnaryExpr)) return Use::kRead;  // sizeof
  if (array) return Use::kAddress;
  if (parent.is(CXCursor_UnexposedExpr) && parent.children.size() == 1) return Use::kRead;
  if (parent.is(CXCursor_BinaryOperator, CXCursor_CompoundAssignOperator)) return Use::kWrite;
  if (parent.is(CXCursor_CStyleCastExpr)) return Use::kRead;
  const bool steps = parent.is(CXCursor_UnaryOperator) &&
                     canonical_kind(parent.type()) == canonical_kind(node->type()) &&
                     clang_equalTypes(clang_getCanonicalType(clang_getPointeeType(parent.type())),
                                      clang_getCanonicalType(node->type())) == 0;
  return steps ? Use::kWrite : Use::kAddress;
}

bool has_variable_size(CXType type) {
  type = clang_getCanonicalType(type);
  if (type.kind == CXType_Pointer) return has_variable_size(clang_getPointeeType(type));
  return type.kind == CXType_VariableArray ||
         (is_array(type) && has_variable_size(clang_getArrayElementType(type)));
}

/// Text that declares a variable like `node` when a name follows it.
std::string declarable_type(const Node& node, bool assignable) {
  const CXType type = node.type();
  std::string text = spelling(type);
  const auto wrapped = [](const std::string& inner) {
    return inner.find_first_of("([") == std::string::npos ? inner : "__typeof__(" + inner + ")";
  };
  if (text.find("(unnamed") != std::string::npos || text.find("(anonymous") != std::string::npos) {
    throw Refusal{node.at, "the type of " + node.name() + " has no name"};
  }
  if (node.is(CXCursor_ParmDecl) && is_array(type)) {
    const CXType element = clang_getArrayElementType(type);
    if (element.kind != CXType_Invalid) return wrapped(spelling(element)) + " *";
    return "__typeof__(&(*(" + text + " *)0)[0])";
  }
  const CXTypeKind kind = canonical_kind(type);
  if (kind == CXType_FunctionProto || kind == CXType_FunctionNoProto) return wrapped(text) + " *";
  if (assignable && text.ends_with("*const")) {
    text.resize(text.size() - 5);
  } else if (assignable && text.starts_with("const ") && text.find('*') == std::string::npos) {
    text.erase(0, 6);
  }
  return wrapped(text);
}

/// Something that the function declares, and all mentions of it.
struct Local {
  const Node* declaration = nullptr;
  std::vector<const Node*> inside;
  std::vector<const Node*> outside;
  bool escapes = false;
};

class Binder {
 public:
  Binder(const Scan& scan, const Node& function, const Node& block, Section& section)
      : scan_(scan), source_(scan.source), block_(block), section_(section), all_(function.all()) {}

  void bind() {
    collect();
    for (const Local& local : locals_) {
      const Node& node = *local.declaration;
      if (section_.holds(node.at) && outlives_the_lock(local)) hoisted_.insert(node.parent);
    }
    for (const Node* statement : hoisted_) turn_into_assignments(*statement);
    for (const Local& local : locals_) {
      const Node& node = *local.declaration;
      if (hoisted_.contains(node.parent)) {
        share(local, true);
      } else if (!section_.body.contains(node.at)) {
        if (!local.inside.empty() && !section_.cxx) share(local, false);
      } else if (!section_.holds(node.at)) {
        check_declared_in_tail(local);
      }
    }
    for (const Variable& variable : section_.variables) check_name(variable);
  }

 private:
  void collect() {
    std::multimap<unsigned, std::size_t> by_hash;
    for (const Node* node : all_) {
      const bool declares = node->is(CXCursor_VarDecl, CXCursor_ParmDecl, CXCursor_FunctionDecl,
                                     CXCursor_TypedefDecl, CXCursor_EnumConstantDecl,
                                     CXCursor_StructDecl, CXCursor_UnionDecl, CXCursor_EnumDecl);
      if (declares && node != all_.front() && is_local(node->cursor)) {
        by_hash.emplace(clang_hashCursor(node->cursor), locals_.size());
        locals_.push_back({node});
      }
      if (!node->is(CXCursor_DeclRefExpr, CXCursor_TypeRef)) continue;
      const CXCursor target = node->referenced();
      for (auto [each, end] = by_hash.equal_range(clang_hashCursor(target)); each != end; ++each) {
        Local& local = locals_[each->second];
        if (clang_equalCursors(local.declaration->cursor, target) == 0) continue;
        (section_.holds(node->range.begin) ? local.inside : local.outside).push_back(node);
        if (node->is(CXCursor_DeclRefExpr) && use_of(*node) == Use::kAddress) local.escapes = true;
        break;
      }
    }
  }

  bool is_in_scope_at_an_unlock(const Node& declaration) const {
    if (!declaration.parent->is(CXCursor_DeclStmt)) return false;
    const Range scope{declaration.at, declaration.parent->parent->range.end};
    return std::any_of(section_.exits.begin(), section_.exits.end(), [&](const Exit& exit) {
      return exit.way == Exit::kUnlock && scope.contains(exit.range.begin);
    });
  }

  bool outlives_the_lock(const Local& local) const {
    const Node& node = *local.declaration;
    const bool automatic = !has_static_storage(node.cursor);
    if (automatic && is_in_scope_at_an_unlock(node)) {
      const bool destroyed =
          clang_Cursor_hasAttrs(node.cursor) != 0
              ? source_.slice(node.parent->range).find("unused") == std::string::npos
              : element_of(node.type()).kind == CXType_Record && clang_isPODType(node.type()) == 0;
      if (destroyed) throw Refusal{node.at, node.name() + " is destroyed only after the unlock"};
      const bool reference = canonical_kind(node.type()) == CXType_LValueReference;
      return (local.escapes && !reference) || !local.outside.empty();
    }
    if (local.outside.empty()) return false;
    throw Refusal{node.at, node.name() + " is declared in the section, and used after it"};
  }

  /// `int a = 1, b;` becomes `a = 1;`, and both are declared before the section.
  void turn_into_assignments(const Node& statement) {
    Edit gap{{statement.range.begin, 0}, ""};
    for (const Node* node : statement.children) {
      const Node* value = initializer_of(source_, *node);
      const bool assignable =
          value == nullptr || (source_.word(source_.index_at(value->range.begin) - 1) == "=" &&
                               !(section_.cxx && is_array(node->type())));
      if (!node->is(CXCursor_VarDecl) || !assignable || statement.parent->is_loop() ||
          source_.word_at(node->at) != node->name() || !key_of(scan_, node->cursor).empty() ||
          canonical_kind(node->type()) == CXType_LValueReference) {
        throw Refusal{node->at,
                      node->name() + " outlives the section, and its declaration cannot be moved"};
      }
      if (value == nullptr) continue;
      const std::string type = declarable_type(*node, true);
      const std::string name = is_passed_by_address(*node) ? "*" + node->name() : node->name();
      const bool braced = value->is(CXCursor_InitListExpr);
      std::string after = "; ";
      if (is_array(node->type())) {
        gap.text.append("__builtin_memcpy(").append(name).append(", (").append(type);
        gap.text += braced ? ")" : "){";
        after = (braced ? ", sizeof(" : "}, sizeof(") + name + ")); ";
      } else {
        gap.text += name + " = " + (braced && !section_.cxx ? "(" + type + ")" : "");
      }
      gap.range.end = value->range.begin;
      section_.edits.push_back(gap);
      gap = {{value->range.end, 0}, after};
    }
    if (!gap.text.empty()) gap.text.pop_back();
    gap.range.end = statement.range.end;
    section_.edits.push_back(gap);
  }

  /// The same for every section of the function, so that nested ones agree.
  bool is_passed_by_address(const Node& node) const {
    if (section_.cxx) return false;
    const CXType type = node.type();
    const auto local = std::find_if(locals_.begin(), locals_.end(),
                                    [&](const Local& each) { return each.declaration == &node; });
    if (local->escapes || has_static_storage(node.cursor)) return true;
    if (is_array(type)) return !node.is(CXCursor_ParmDecl);
    return clang_Type_getSizeOf(type) > kMaxCopiedBytes || clang_Type_getAlignOf(type) > 16;
  }

  void share(const Local& local, bool hoisted) {
    const Node& node = *local.declaration;
    const unsigned at = local.inside.empty() ? node.at : local.inside.front()->at;
    if (!node.is(CXCursor_VarDecl, CXCursor_ParmDecl)) {
      // An old-style declaration of a function that the file has declared already.
      if (node.is(CXCursor_FunctionDecl) && !is_local(clang_getCanonicalCursor(node.cursor)))
        return;
      throw Refusal{at, "the section uses " + node.name() + ", which is declared in the function"};
    }
    const bool decays = node.is(CXCursor_ParmDecl) && is_array(node.type());
    if (has_variable_size(decays ? clang_getArrayElementType(node.type()) : node.type())) {
      throw Refusal{at, "the section uses " + node.name() + ", a variable-length array"};
    }
    Variable variable{.name = node.name(),
                      .key = key_of(scan_, node.cursor),
                      .declared_at = node.at,
                      .by_address = is_passed_by_address(node),
                      .hoisted = hoisted,
                      .outermost = hoisted && node.parent->parent == &block_};
    variable.type = declarable_type(node, hoisted || !variable.by_address);
    for (const Node* use : local.inside) {
      if (!variable.by_address) break;
      if (source_.word_at(use->at) != variable.name) {
        throw Refusal{use->at, "a macro names " + variable.name + ", whose address is taken"};
      }
      section_.edits.push_back(
          {source_.token(source_.index_at(use->at)), "(*" + variable.name + ")"});
    }
    if (!variable.by_address && !section_.cxx) find_direction(local, variable);
    section_.variables.push_back(variable);
  }

  void find_direction(const Local& local, Variable& variable) const {
    const Node& node = *local.declaration;
    bool repeats = std::any_of(all_.begin(), all_.end(),
                               [](const Node* each) { return each->is(CXCursor_LabelStmt); });
    for (const Node* around = &block_; around != nullptr; around = around->parent) {
      repeats = repeats || (around->is_loop() && !around->children.back()->range.contains(node.at));
    }
    const bool has_value = node.is(CXCursor_ParmDecl) || initializer_of(source_, node) != nullptr ||
                           repeats ||
                           (!local.outside.empty() && local.outside[0]->at < section_.body.begin);
    variable.input = !variable.hoisted && has_value && !is_assigned_first(local);
    const bool written =
        variable.hoisted || std::any_of(local.inside.begin(), local.inside.end(),
                                        [](const Node* use) { return may_change(*use); });
    variable.output = written && (!local.outside.empty() || (repeats && variable.input));
  }

  /// Whether every path through the section starts its use of the variable with `x = ...`.
  bool is_assigned_first(const Local& local) const {
    const Node& use = *local.inside.front();
    const Node& assignment = *use.parent;
    if (!assignment.is(CXCursor_BinaryOperator) ||
        source_.word(source_.index_at(use.at) + 1) != "=" ||
        (local.inside.size() > 1 && assignment.range.contains(local.inside[1]->at))) {
      return false;
    }
    const Node& around = *assignment.parent;
    const bool starts_loop = around.is(CXCursor_ForStmt) && around.parent == &block_ &&
                             source_.word(source_.index_at(use.at) - 2) == "for";
    const Range before{section_.body.begin, use.at};
    return (&around == &block_ || starts_loop) &&
           (section_.exits.empty() || section_.exits[0].range.begin > use.at) &&
           std::none_of(all_.begin(), all_.end(), [&](const Node* each) {
             return each->is(CXCursor_GotoStmt) && before.contains(each->range.begin);
           });
  }

  /// Each run of statements in a tail becomes a block of its own.
  void check_declared_in_tail(const Local& local) const {
    const Node& node = *local.declaration;
    for (const Exit& exit : section_.exits) {
      if (exit.range.contains(node.at)) return;  // it takes the unlock's result
    }
    const unsigned last = local.outside.empty() ? node.at : local.outside.back()->at;
    bool confined = local.inside.empty() && local.outside.empty();
    for (const Exit& exit : section_.exits) {
      for (const Range& run : exit.tail) {
        confined =
            confined || (local.inside.empty() && run.contains(node.at) && run.contains(last));
      }
    }
    if (!confined) throw Refusal{node.at, node.name() + " is declared between two unlocks"};
  }

  void check_name(const Variable& variable) const {
    for (const Node* node : all_) {
      if (!section_.whole.contains(node->at) || node->at == variable.declared_at) continue;
      const bool own_member =
          node->is(CXCursor_MemberRefExpr) && node->range.begin == node->at && section_.cxx;
      if (!(own_member || node->is(CXCursor_VarDecl, CXCursor_DeclRefExpr)) ||
          node->name() != variable.name)
        continue;
      bool clashes = false;
      if (node->is(CXCursor_VarDecl)) {
        clashes = section_.holds(node->at) && is_in_scope_at_an_unlock(*node);
      } else if (variable.hoisted) {
        const Place declared =
            scan_.unit.place_of(clang_getCursorLocation(node->referenced()), scan_.program);
        clashes = declared.source != &source_ || !section_.body.contains(declared.offset);
      }
      if (clashes) throw Refusal{node->at, "the section has two variables called " + variable.name};
    }
  }

  const Scan& scan_;
  const Source& source_;
  const Node& block_;
  Section& section_;
  const std::vector<const Node*> all_;
  std::vector<Local> locals_;
  std::set<const Node*> hoisted_;  // declaration statements
};

}  // namespace

bool may_change(const Node& reference) { return use_of(reference) != Use::kRead; }

void bind_variables(const Scan& scan, const Node& function, const Node& block, Section& section) {
  Binder(scan, function, block, section).bind();
}

}  // namespace rclprof::rewriter

// Where locks are declared and given their first value, and the objects that contain them.

#include "rewriter/scan.hpp"

namespace rclprof::rewriter {
namespace {

std::vector<CXCursor> fields_of(CXType record) {
  std::vector<CXCursor> fields;
  const CXFieldVisitor add = [](CXCursor field, CXClientData list) {
    static_cast<std::vector<CXCursor>*>(list)->push_back(field);
    return CXVisit_Continue;
  };
  if (record.kind == CXType_Record) clang_Type_visitFields(record, add, &fields);
  return fields;
}

/// The locks inside an object of `type`, each with a path such as ".stats.mutex".
std::map<Key, std::string> locks_within(const Scan& scan, CXType type) {
  std::map<Key, std::string> found;
  type = element_of(type);
  if (type.kind != CXType_Record || kind_of(type) != Kind::kNone) return found;
  const CXSourceLocation where = clang_getCursorLocation(clang_getTypeDeclaration(type));
  if (clang_Location_isInSystemHeader(where) != 0) return found;
  for (const CXCursor& field : fields_of(type)) {
    const std::string path = name_of(field).empty() ? "" : "." + name_of(field);
    if (const Key key = key_of(scan, field); !key.empty()) found[key] = path;
    for (const auto& [key, rest] : locks_within(scan, clang_getCursorType(field))) {
      found[key] = path + rest;
    }
  }
  return found;
}

void refuse_all(const Scan& scan, CXType type, const Node& node, const std::string& reason) {
  for (const auto& [key, path] : locks_within(scan, type)) scan.refuse(key, node.at, reason);
}

/// Whether `inner` is `outer` itself, its first field, or a base of it.
bool starts_with(CXType outer, CXType inner) {
  const CXCursor record = clang_getTypeDeclaration(outer);
  if (clang_equalCursors(record, clang_getTypeDeclaration(inner)) != 0) return true;
  for (const CXCursor& child : children_of(record)) {
    if (child.kind != CXCursor_CXXBaseSpecifier && child.kind != CXCursor_FieldDecl) continue;
    if (starts_with(element_of(clang_getCursorType(child)), inner)) return true;
    if (child.kind == CXCursor_FieldDecl) break;
  }
  return false;
}

/// Structs that are read as each other rely on layouts that a larger lock would upset.
void scan_pun(const Scan& scan, const Node& cast, CXType from, CXType to) {
  if (from.kind != CXType_Record || to.kind != CXType_Record) return;
  if (starts_with(from, to) || starts_with(to, from)) return;
  for (const CXType& type : {from, to})
    refuse_all(scan, type, cast, "its struct is cast to or from another");
}

/// `value` initialises the lock `key`, or an array of them.
void scan_initializer(Scan& scan, const Key& key, const Node& value) {
  Lock& lock = scan.program.locks[key];
  if (lock.is_pointer) return scan_pointer_value(scan, key, value);
  const Source& source = scan.source;
  const std::size_t end = source.index_at(value.range.end);
  for (std::size_t index = source.index_at(value.range.begin); index < end; ++index) {
    const std::string_view word = source.word(index);
    if (among(word, "PTHREAD_MUTEX_INITIALIZER PTHREAD_COND_INITIALIZER")) {
      scan.change(key, source.token(index),
                  is_condition(lock.kind)
                      ? "RCL_COND_INITIALIZER"
                      : "RCL_LOCK_INITIALIZER(" + std::string(kIdentityMark) + ")");
    } else if (word == "[") {
      index = source.closer(index);
    } else if (!among(word, "{ } , = 0")) {
      lock.owner_matters = scan.program.has_special_mutexes = true;
      return scan.refuse(key, value.range.begin, "it has a special initialiser");
    }
  }
}

/// The fields that the braces of a struct initialise, by position or by name.
void scan_list(Scan& scan, const Node& list) {
  const CXType type = clang_getCanonicalType(list.type());
  if (locks_within(scan, type).empty()) return;
  const std::vector<CXCursor> fields = fields_of(type);
  std::size_t position = 0;
  for (const Node* item : list.children) {
    CXCursor field = position < fields.size() ? fields[position] : clang_getNullCursor();
    const Node* value = item;
    if (item->is(CXCursor_UnexposedExpr) && item->children.size() > 1) {
      value = item->children.back();
      for (const Node* part : item->children) {
        if (!part->is(CXCursor_MemberRef)) continue;
        field = part->referenced();
        scan.claimed.insert(part);
      }
      for (std::size_t index = 0; index < fields.size(); ++index) {
        if (clang_equalCursors(fields[index], item->children[0]->referenced()) != 0)
          position = index;
      }
    }
    ++position;
    const CXType wanted = clang_Cursor_isNull(field) != 0 ? type : clang_getCursorType(field);
    const bool braced = value->is(CXCursor_InitListExpr);
    // Without their braces, the values that follow would land elsewhere once a lock's size changes.
    const bool spills = (is_array(wanted) || canonical_kind(wanted) == CXType_Record) && !braced &&
                        canonical_kind(value->type()) != CXType_Record &&
                        !value->bare().is(CXCursor_StringLiteral);
    if (spills && list.children.size() > 1) {
      return refuse_all(scan, type, list, "this initialiser leaves out inner braces");
    }
    if (const Key key = key_of(scan, field); !key.empty()) scan_initializer(scan, key, *value);
  }
}

/// Gives the lock its id and name where nothing else will.
void add_initializer(const Scan& scan, const Node& node, const Key& key, const Node* value) {
  const Lock& lock = scan.program.locks[key];
  const Source& source = scan.source;
  std::size_t last = source.index_at(node.at);
  while (among(source.word(last + 1), ") [")) {
    last = source.word(last + 1) == "[" ? source.closer(last + 1) : last + 1;
  }
  const unsigned end = source.token(last).end;
  const std::string identity = kIdentityMark;
  if (lock.kind == Kind::kStdMutex && !lock.is_array) {
    scan.change(key, {end, std::max(end, node.range.end)}, "{" + identity + "}");
  }
  // A header's tentative definition may be in many units, and only one may have an initialiser.
  const bool once = source.path.ends_with(".c") || scan.cxx ||
                    clang_Cursor_getStorageClass(node.cursor) == CX_SC_Static;
  if (lock.kind != Kind::kMutex || lock.is_pointer || value != nullptr || !lock.is_static || !once)
    return;
  std::string text = "RCL_LOCK_INITIALIZER(" + identity + ")";
  if (lock.is_array) {
    const CXType array = clang_getCanonicalType(node.type());
    if (scan.cxx || is_array(clang_getArrayElementType(array))) return;
    const std::vector<Range> size = source.arguments(source.index_at(node.range.end) - 3);
    const bool simple = source.word(source.index_at(node.range.end) - 3) == "[" && size.size() == 1;
    if (!simple) return;
    text = "{[0 ... (" + source.slice(size[0]) + ") - 1] = " + text + "}";
  }
  scan.program.changes[scan.place(node.range.end)] = {
      key, {{node.range.end, node.range.end}, " = " + text}, true};
}

/// Also for a pointer, which may share its declaration with locks.
void scan_declarator(const Scan& scan, const Node& node, const Key& key) {
  const Source& source = scan.source;
  const Node* type = nullptr;
  for (const Node* child : node.children) {
    if (child->is(CXCursor_TypeRef) && kind_of(child->type()) != Kind::kNone) type = child;
  }
  if (type == nullptr || is_array(type->type()) || source.word_at(node.at) != node.name() ||
      source.word_at(type->at) != name_of(type->referenced()) || type->range.begin != type->at) {
    return scan.refuse(key, node.at, "a macro or a typedef hides its declaration");
  }
  std::size_t first = source.index_at(type->at);
  while (source.word(first - 1) == "::") first -= is_identifier(source.word(first - 2)) ? 2 : 1;
  Declaration& declaration = scan.program.declarations[scan.place(type->at)];
  declaration.type = {source.token(first).begin, type->range.end};
  if (declaration.declarators.empty()) declaration.begin = node.range.begin;
  std::size_t comma = source.index_at(node.at) - 1;
  while (among(source.word(comma), "( * & const")) --comma;
  declaration.declarators[node.at] = {key, source.token(comma).begin};
}

void scan_variable(Scan& scan, const Node& node) {
  const Key key = key_of(scan, node.cursor);
  const bool is_field = node.is(CXCursor_FieldDecl);
  const std::string function =
      node.function() != nullptr ? qualified_name(node.function()->cursor) : "";
  if (!key.empty() || kind_of(clang_getPointeeType(node.type())) != Kind::kNone) {
    scan_declarator(scan, node, key);
  }
  const bool in_union = clang_getCursorSemanticParent(node.cursor).kind == CXCursor_UnionDecl;
  if (key.empty()) {
    for (const auto& [inner, path] : locks_within(scan, node.type())) {
      if (is_field) continue;
      Lock& lock = scan.program.locks[inner];
      lock.held_at[scan.place(node.at)] = function;
      for (const std::string& name : {node.name(), qualified_name(node.cursor)}) {
        lock.aliases.insert({name, name + path});
      }
    }
    if (in_union) refuse_all(scan, node.type(), node, "it is part of a union");
    return;
  }
  Lock& lock = scan.program.locks[key];
  lock.uses.insert(scan.place(node.at));
  if (in_union) scan.refuse(key, node.at, "it is part of a union");
  if (clang_getCursorTLSKind(node.cursor) != CXTLS_None) {
    scan.refuse(key, node.at, "it is thread-local");
  }
  const Node* value = initializer_of(scan.source, node);
  const bool tentative = !scan.cxx && clang_Cursor_getStorageClass(node.cursor) != CX_SC_Extern;
  if (!is_field && !tentative && clang_isCursorDefinition(node.cursor) == 0) return;
  lock.defined = true;
  lock.place = scan.place(node.at);
  lock.made_at[lock.place] = function;
  if (value != nullptr && (lock.kind == Kind::kMutex || lock.kind == Kind::kCondition)) {
    scan_initializer(scan, key, *value);
  }
  add_initializer(scan, node, key, value);
}

}  // namespace

Kind kind_of(CXType type) {
  type = element_of(type);
  if (type.kind != CXType_Record) return Kind::kNone;
  const std::string name = replace_all(spelling(type), "__1::", "");
  if (name == "pthread_mutex_t") return Kind::kMutex;
  if (name == "pthread_cond_t") return Kind::kCondition;
  if (name == "std::mutex") return Kind::kStdMutex;
  if (name == "std::condition_variable") return Kind::kStdCondition;
  return among(name,
               "pthread_rwlock_t mtx_t std::recursive_mutex std::timed_mutex std::shared_mutex "
               "std::recursive_timed_mutex std::shared_timed_mutex")
             ? Kind::kOtherLock
             : Kind::kNone;
}

Key key_of(const Scan& scan, CXCursor declaration) {
  if (declaration.kind != CXCursor_VarDecl && declaration.kind != CXCursor_FieldDecl) return "";
  const CXType type = clang_getCanonicalType(clang_getCursorType(declaration));
  const bool is_pointer =
      type.kind == CXType_Pointer && kind_of(clang_getPointeeType(type)) == Kind::kMutex;
  const Kind kind = is_pointer ? Kind::kMutex : kind_of(type);
  if (kind == Kind::kNone) return "";
  const bool is_field = declaration.kind == CXCursor_FieldDecl;
  const Place place = scan.unit.place_of(
      clang_getCursorLocation(clang_getCanonicalCursor(declaration)), scan.program);
  // A member of a template has one place, but a USR for each instantiation.
  const bool by_symbol = !is_field && clang_getCursorLinkage(declaration) == CXLinkage_External &&
                         take(clang_getCursorUSR(declaration)).find('>') == std::string::npos;
  Key key = by_symbol || place.source == nullptr
                ? take(clang_getCursorUSR(declaration))
                : place.source->path + ":" + std::to_string(place.offset) + name_of(declaration);
  if (is_field) {  // Units may each have their own copy of a struct's definition.
    Key& by_name = scan.program.field_keys[key];
    if (by_name.empty())
      by_name = std::to_string(static_cast<int>(kind)) + qualified_name(declaration);
    key = by_name;
  }
  Lock& lock = scan.program.locks[key];
  if (lock.kind != Kind::kNone) return key;
  lock.kind = kind;
  lock.word = name_of(declaration);
  lock.name = qualified_name(declaration);
  lock.aliases = {lock.word, lock.name};
  if (is_field && !scan.cxx) lock.aliases.insert(lock.name = replace_all(lock.name, "::", "."));
  lock.place = place;
  lock.is_static = !is_field && has_static_storage(declaration);
  lock.is_private = !by_symbol && !is_field &&
                    clang_Location_isFromMainFile(clang_getCursorLocation(declaration)) != 0;
  lock.is_array = is_array(clang_getCursorType(declaration));
  lock.is_pointer = is_pointer;
  lock.starts_struct = is_field && !is_pointer && clang_Cursor_getOffsetOfField(declaration) == 0;
  if (kind == Kind::kOtherLock) {
    lock.owner_matters = true;
    if (place.source != nullptr) lock.reasons[place] = "it is not a plain mutex";
  }
  return key;
}

void scan_declaration(Scan& scan, const Node& node) {
  if (node.is(CXCursor_VarDecl, CXCursor_FieldDecl)) return scan_variable(scan, node);
  if (node.is(CXCursor_InitListExpr)) return scan_list(scan, node);
  if (node.is(CXCursor_TypeRef) && node.function() != nullptr) {
    for (const auto& [key, path] : locks_within(scan, node.type())) {
      scan.program.locks[key].held_at[scan.place(node.at)] =
          qualified_name(node.function()->cursor);
    }
  }
  if (!node.is(CXCursor_UnexposedExpr, CXCursor_CStyleCastExpr, CXCursor_CXXStaticCastExpr,
               CXCursor_CXXReinterpretCastExpr, CXCursor_CallExpr) ||
      node.children.empty()) {
    return;
  }
  const Node& operand = node.children.back()->bare();
  const bool copies = node.is(CXCursor_CallExpr)
                          ? clang_CXXConstructor_isCopyConstructor(node.referenced()) != 0 ||
                                node.name() == "operator="
                          : !scan.cxx && !operand.is(CXCursor_CompoundLiteralExpr);
  if (copies && canonical_kind(node.type()) == CXType_Record) {
    for (const auto& [key, path] : locks_within(scan, node.type())) {
      const Lock& lock = scan.program.locks[key];
      if (lock.is_pointer || lock.kind > Kind::kCondition) continue;  // C++ forbids it for its own
      scan.refuse(key, node.at, "the object that contains it is copied");
    }
  }
  const CXType from = clang_getPointeeType(clang_getCanonicalType(operand.type()));
  const CXType to = clang_getPointeeType(clang_getCanonicalType(node.type()));
  if (scan.cxx ? node.is(CXCursor_CXXReinterpretCastExpr, CXCursor_CStyleCastExpr)
               : !node.is(CXCursor_CallExpr)) {
    scan_pun(scan, node, from, to);
  }
  if (!node.is(CXCursor_CallExpr) && !operand.is(CXCursor_CallExpr, CXCursor_CStyleCastExpr) &&
      kind_of(to) == Kind::kMutex && scan.program.cast_to_lock.source == nullptr &&
      from.kind != CXType_Invalid && kind_of(from) == Kind::kNone) {
    scan.program.cast_to_lock = scan.place(node.at);
  }
}

}  // namespace rclprof::rewriter

#include "profiler/collector/members.hpp"

#include <algorithm>

#include "support/text/text.hpp"
#include "support/text/wrapper_names.hpp"

namespace rclprof {

/// A class on the way to a lock, and which of its members the way leads through.
struct MemberStep {
  Dwarf_Die owner;
  const char* owner_name;  // its typedef's, if it has none; may be null
  const char* member;
};

namespace {

bool is_lock_type(const char* own_name, std::string_view kind) {
  const std::string_view name = own_name != nullptr ? own_name : "";
  if (kind == "mutex") return name == "pthread_mutex_t" || name == "mtx_t";
  return (kind == "rwlock" && name == "pthread_rwlock_t") ||
         (kind == "spinlock" && name == "pthread_spinlock_t");
}

bool only_renames(int tag) {
  return tag == DW_TAG_typedef || tag == DW_TAG_const_type || tag == DW_TAG_volatile_type ||
         tag == DW_TAG_atomic_type;
}

/// Data members and base classes.
std::vector<Dwarf_Die> fields_of(Dwarf_Die type) {
  std::vector<Dwarf_Die> fields = children_of(type);
  std::erase_if(fields, [](Dwarf_Die& child) {
    const int tag = dwarf_tag(&child);
    return (tag != DW_TAG_member && tag != DW_TAG_inheritance) ||
           dwarf_hasattr(&child, DW_AT_declaration) != 0;
  });
  return fields;
}

/// An array of bytes, or a class around one, in which a template constructs its argument.
bool is_raw_storage(std::optional<Dwarf_Die> type) {
  for (int depth = 0; type && is_class(*type) && depth < 4; ++depth) {
    const std::vector<Dwarf_Die> fields = fields_of(*type);
    type = fields.empty() ? std::nullopt : type_of(fields.front());
  }
  const auto element =
      type && dwarf_tag(&*type) == DW_TAG_array_type ? type_of(*type) : std::nullopt;
  return element && size_of(*element) == 1;
}

std::optional<Dwarf_Die> first_template_argument(Dwarf_Die type) {
  for (Dwarf_Die& child : children_of(type)) {
    if (dwarf_tag(&child) == DW_TAG_template_type_parameter) {
      return entry_attribute(child, DW_AT_type);
    }
  }
  return {};
}

/// It holds nothing but the lock, or it is locked and unlocked as a whole.
bool behaves_as_a_lock(Dwarf_Die type) {
  if (fields_of(type).size() == 1) return true;
  std::vector<std::string> methods;
  for (Dwarf_Die& child : children_of(type)) {
    const char* name = dwarf_tag(&child) == DW_TAG_subprogram ? dwarf_diename(&child) : nullptr;
    if (name != nullptr) methods.push_back(lower_case(name));
  }
  const auto has = [&](const char* name) { return std::ranges::count(methods, name) != 0; };
  return has("lock") && has("unlock");
}

/// The innermost class of the program's that is more than a lock gives the name.
std::string name_from(std::span<const MemberStep> steps, ScopeIndex& index) {
  std::string fallback;
  std::string within;  // the way through classes that have no name
  for (auto step = steps.rbegin(); step != steps.rend(); ++step) {
    if (step->owner_name == nullptr) {
      within.insert(0, "." + std::string(step->member));
      continue;
    }
    const std::string owner = index.qualified_name(step->owner, step->owner_name);
    std::string name = owner + "::" + step->member + std::exchange(within, "");
    const bool standard = std::ranges::any_of(
        std::array{"std::", "__gnu_cxx::", "core::cell::", "core::mem::", "alloc::sync::"},
        [&](const char* start) { return owner.starts_with(start); });
    if (standard || is_named_like_a_lock(step->owner_name)) continue;
    if (!behaves_as_a_lock(step->owner)) return name;
    fallback = std::move(name);
  }
  return fallback;
}

bool names_a_nameless_class(Dwarf_Die alias) {
  auto type = entry_attribute(alias, DW_AT_type);
  return type && is_class(*type) && dwarf_diename(&*type) == nullptr;
}

/// Visits the classes that are defined in `parent` and its namespaces. If `nested`, it visits those
/// in classes and functions too, and the typedefs of those that have no name.
template <class Visit>
void for_each_class(Dwarf_Die parent, bool nested, int depth, const Visit& visit) {
  if (depth == kMaxEntryDepth) return;
  for (Dwarf_Die& die : children_of(parent)) {
    const int tag = dwarf_tag(&die);
    if (is_class(die) && dwarf_hasattr(&die, DW_AT_byte_size) != 0) visit(die);
    if (nested && tag == DW_TAG_typedef && names_a_nameless_class(die)) visit(die);
    if (tag == DW_TAG_namespace || (nested && tag != DW_TAG_inlined_subroutine)) {
      for_each_class(die, nested, depth + 1, visit);
    }
  }
}

}  // namespace

struct Members::Descent {
  std::string_view kind;
  std::vector<MemberStep> steps;  // outermost first
  Member member;
  int visits_left = 10'000;  // unions and base classes offer several ways at each step
};

Dwarf_Die Members::definition_of(Dwarf_Die type) {
  if (const auto elsewhere = entry_attribute(type, DW_AT_signature)) return *elsewhere;
  if (!is_class(type) || dwarf_hasattr(&type, DW_AT_byte_size) != 0) return type;
  const char* name = dwarf_diename(&type);
  const auto [known, is_new] = definitions_.try_emplace(type.addr, type);
  if (!is_new || name == nullptr) return known->second;
  if (!by_name_) {
    by_name_.emplace();
    for_each_unit(info_.dwarf(), [&](Dwarf_Die& unit) {
      for_each_class(unit, false, 0, [&](Dwarf_Die& die) {
        if (const char* own = dwarf_diename(&die)) by_name_->emplace(own, die);
      });
    });
  }
  const std::string wanted = info_.scope_index().qualified_name(type, name);
  const auto [first, last] = by_name_->equal_range(name);
  const auto found = std::find_if(first, last, [&](const auto& one) {
    return info_.scope_index().qualified_name(original_of(one.second), name) == wanted;
  });
  return known->second = found != last ? found->second : type;
}

std::vector<Dwarf_Die> Members::classes_of_size(Dwarf_Die die, std::uint64_t size) {
  const auto [entry, is_new] = by_size_.try_emplace(die.cu);
  auto& classes = entry->second;
  if (Dwarf_Die unit; is_new && dwarf_diecu(&die, &unit, nullptr, nullptr) != nullptr) {
    for_each_class(unit, true, 0, [&](Dwarf_Die& type) { classes.emplace(size_of(type), type); });
  }
  std::vector<Dwarf_Die> found;
  for (auto [each, last] = classes.equal_range(size); each != last; ++each) {
    if (dwarf_diename(&each->second) != nullptr) found.push_back(each->second);
  }
  return found;
}

bool Members::reach_in_class(Dwarf_Die type, const char* name, std::uint64_t offset,
                             Descent& descent, int depth) {
  std::vector<Dwarf_Die> fields = fields_of(type);
  // The last that begins early enough is the likeliest, and spares a look at the others' types.
  for (auto field = fields.rbegin(); field != fields.rend(); ++field) {
    const std::uint64_t start = offset_of(*field).value_or(0);
    const auto field_type = entry_attribute(*field, DW_AT_type);
    if (!field_type || start > offset) continue;
    const std::uint64_t size = size_of(*field_type);
    if (size != 0 && offset - start >= size) continue;
    const std::size_t steps = descent.steps.size();
    if (const char* member = dwarf_diename(&*field)) descent.steps.push_back({type, name, member});
    if (reach(*field_type, offset - start, descent, depth + 1)) return true;
    const auto stored =
        is_raw_storage(type_of(*field)) ? first_template_argument(type) : std::nullopt;
    if (stored && reach(*stored, offset - start, descent, depth + 1)) return true;
    descent.steps.resize(steps);
  }
  return false;
}

bool Members::reach(Dwarf_Die type, std::uint64_t offset, Descent& descent, int depth) {
  const char* name = nullptr;
  for (; depth < kMaxEntryDepth && --descent.visits_left > 0; ++depth) {
    if (const char* own = dwarf_diename(&type)) name = own;
    if (is_lock_type(name, descent.kind)) return offset == 0;
    if (is_class(type)) return reach_in_class(definition_of(type), name, offset, descent, depth);
    const int tag = dwarf_tag(&type);
    const auto inner = entry_attribute(type, DW_AT_type);
    if (inner && only_renames(tag)) {
      type = *inner;
      continue;
    }
    const auto element = tag == DW_TAG_array_type ? type_of(type) : std::nullopt;
    const std::uint64_t stride = element ? size_of(definition_of(*element)) : 0;
    if (!inner || stride == 0 || !reach(*inner, offset % stride, descent, depth + 1)) return false;
    descent.member.skipped += offset - offset % stride;
    descent.member.in_array = true;
    return true;
  }
  return false;
}

std::optional<Member> Members::at(Dwarf_Die type, std::uint64_t offset, std::string_view kind) {
  Descent descent{kind};
  if (!reach(type, offset, descent, 0)) return {};
  descent.member.name = name_from(descent.steps, info_.scope_index());
  return descent.member;
}

}  // namespace rclprof

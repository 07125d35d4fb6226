#include "profiler/collector/owners.hpp"

#include <pthread.h>

#include <algorithm>
#include <bit>
#include <set>

#include "profiler/collector/frame_variables.hpp"
#include "profiler/store/stacks.hpp"
#include "support/text/wrapper_names.hpp"

namespace rclprof {
namespace {

constexpr int kMentionDepth = 3;        // enough for a pointer to a vector of smart pointers
constexpr std::size_t kUserFrames = 3;  // of each stack that takes or initialises the lock
constexpr std::size_t kMaxUserCalls = 32;
constexpr std::uint64_t kLargestCookie = 64;  // which new[] puts before its elements

/// The classes that some code speaks of, as it spells them.
class Mentions {
 public:
  const std::vector<Dwarf_Die>& types() const { return types_; }

  /// The type of a variable, parameter or function, and those that it points to or is made of.
  void add_type_of(Dwarf_Die die, int depth = 0) {
    const auto spelled = entry_attribute(die, DW_AT_type);
    auto type = type_of(die);
    if (!spelled || !type || depth > kMentionDepth) return;
    if (!is_class(*type)) return add_type_of(*type, depth + 1);
    if (!seen_.emplace(spelled->addr, depth).second) return;
    types_.push_back(*spelled);
    for (Dwarf_Die& child : children_of(*type)) {
      if (dwarf_tag(&child) == DW_TAG_template_type_parameter) add_type_of(child, depth + 1);
    }
  }

  /// Its result, parameters, template arguments and own variables.
  void add_scope(Dwarf_Die scope) {
    add_type_of(scope);
    for (const Dwarf_Die& version :
         {scope, entry_attribute(scope, DW_AT_abstract_origin).value_or(scope),
          original_of(scope)}) {
      for (Dwarf_Die& child : children_of(version)) {
        const int tag = dwarf_tag(&child);
        if (tag == DW_TAG_formal_parameter || tag == DW_TAG_variable ||
            tag == DW_TAG_template_type_parameter) {
          add_type_of(child);
        }
      }
    }
  }

  void add_parameters(Dwarf_Die function) {
    for (Dwarf_Die& child : children_of(original_of(function))) {
      if (dwarf_tag(&child) == DW_TAG_formal_parameter) add_type_of(child);
    }
  }

  /// What the function declares, or calls inline, on one line.
  void add_line(Dwarf_Die scope, Dwarf_Word line, int depth = 0) {
    if (depth == kMaxEntryDepth) return;
    for (Dwarf_Die& child : children_of(scope)) {
      const int tag = dwarf_tag(&child);
      if (tag == DW_TAG_lexical_block) add_line(child, line, depth + 1);
      if (tag == DW_TAG_variable && number_attribute(child, DW_AT_decl_line) == line) {
        add_type_of(child);
      }
      if (tag == DW_TAG_inlined_subroutine && number_attribute(child, DW_AT_call_line) == line) {
        add_scope(child);
      }
    }
  }

  /// The types of the members of the classes so far, which is where a constructor puts its blocks.
  void add_members() {
    for (Dwarf_Die type : std::vector(types_)) {
      if (dwarf_peel_type(&type, &type) != 0) continue;
      for (Dwarf_Die& child : children_of(type)) {
        if (dwarf_tag(&child) == DW_TAG_member) add_type_of(child, 1);
      }
    }
  }

 private:
  std::vector<Dwarf_Die> types_;
  std::set<std::pair<const void*, int>> seen_;
};

/// A frame of a stack, with its entries: the function or inlined call, then the blocks in it.
struct FrameEntries {
  const Frame* frame;
  ModuleFile* module;
  std::vector<Dwarf_Die> scopes;
};

/// The answers that some evidence allows, by name.
using Answers = std::map<std::string, Member>;

class OwnerSearch {
 public:
  OwnerSearch(const Lock& lock, const Profile& profile, Modules& modules)
      : lock_(lock),
        profile_(profile),
        modules_(modules),
        home_at_(lock.origin == "init" ? lock.home_at : lock.created_at),
        size_(lock.parts.front().size) {}

  std::optional<Member> in_frame() {
    ModuleFile* module = module_of(home_at_.front());
    if (module == nullptr) return {};
    const LockPart& part = lock_.parts.front();
    Answers answers;
    for (const auto& [type, start] :
         frame_variables(module->info, profile_.frames[home_at_.front()].offset, size_)) {
      const std::uint64_t size = size_of(type);
      if (start > part.offset || (size != 0 && part.offset - start >= size)) continue;
      if (auto member = module->members.at(type, part.offset - start, lock_.kind)) {
        answers.emplace(member->name, *member);
      }
    }
    return only(answers);
  }

  std::optional<Member> in_block() {
    Answers possible;
    Answers on_the_line;
    std::optional<FrameEntries> allocator;
    for (std::size_t at = 0; at < home_at_.size(); ++at) {
      const Frame& frame = profile_.frames[home_at_[at]];
      const std::optional<FrameEntries> entries = entries_of(home_at_, at);
      if (!entries && frame.system) continue;
      if (!entries) return {};  // the code that chose the type is not described
      if (auto member = from_allocator(*entries)) return member;
      Mentions near;
      if (frame.system) near.add_scope(entries->scopes.front());  // such as make_unique<T>
      if (!frame.system) near.add_line(entries->scopes.front(), frame.line.value_or(0));
      add_fitting(*entries->module, near.types(), true, on_the_line);
      if (frame.system) continue;
      allocator = entries;
      add_fitting(*entries->module,
                  entries->module->members.classes_of_size(entries->scopes.front(), size_), false,
                  possible);
      if (!may_make_for_others(frame.function.value_or(""))) break;
    }
    // A block with room for nothing else may be a bare lock, of which no class knows.
    if (size_ == bare_size()) possible.emplace("", Member());
    // A class around a bare lock has that lock's constructor on its line too.
    if (on_the_line.size() > 1) on_the_line.erase("");
    if (!on_the_line.empty()) possible = on_the_line;
    if (possible.size() == 1) return only(possible);
    if (possible.empty() && allocator) {
      Mentions around;
      for (const Dwarf_Die& scope : allocator->scopes) around.add_scope(scope);
      around.add_members();
      add_fitting(*allocator->module, around.types(), true, possible);
      if (possible.size() == 1) return only(possible);
    }
    Answers used = from_users();
    if (!possible.empty()) {
      std::erase_if(used, [&](const auto& one) { return !possible.contains(one.first); });
    }
    return only(used);
  }

 private:
  static std::optional<Member> only(const Answers& answers) {
    return answers.size() == 1 ? std::optional(answers.begin()->second) : std::nullopt;
  }

  std::uint64_t bare_size() const {
    return lock_.kind == "rwlock" ? sizeof(pthread_rwlock_t) : sizeof(pthread_mutex_t);
  }

  ModuleFile* module_of(std::uint32_t frame) const {
    ModuleFile* module = modules_.find(profile_.frames[frame].module);
    return module != nullptr && module->info.dwarf() != nullptr ? module : nullptr;
  }

  std::optional<FrameEntries> entries_of(const Stack& stack, std::size_t at) const {
    ModuleFile* module = module_of(stack[at]);
    if (module == nullptr) return {};
    const Frame& frame = profile_.frames[stack[at]];
    const Stack& together = module->frames[frame.offset];
    auto inner = std::ranges::find(together, stack[at]) - together.begin();
    std::vector<Dwarf_Die> scopes = module->info.scopes_at(frame.offset);
    for (auto start = scopes.end(); start != scopes.begin();) {
      if (dwarf_tag(&*--start) == DW_TAG_lexical_block) continue;
      if (inner-- == 0) return FrameEntries{&frame, module, {start, scopes.end()}};
      start = scopes.erase(start, scopes.end());
    }
    return {};
  }

  /// What the lock would be if the block held one object of `type`, or an array of them.
  std::optional<Member> fit(ModuleFile& module, Dwarf_Die type, bool seek_definition) const {
    Dwarf_Die plain;
    if (dwarf_peel_type(&type, &plain) != 0) return {};
    const std::uint64_t stride =
        size_of(seek_definition ? module.members.definition_of(plain) : plain);
    if (stride == 0 || stride > size_) return {};
    const std::uint64_t cookie = size_ % stride;
    if (cookie > kLargestCookie || (cookie != 0 && !std::has_single_bit(cookie))) return {};
    std::optional<Member> first;
    for (const LockPart& part : lock_.parts) {
      const std::uint64_t offset = (part.offset - cookie) % stride;
      auto member =
          part.offset >= cookie ? module.members.at(type, offset, lock_.kind) : std::nullopt;
      if (!member || (first && first->name != member->name)) return {};
      member->skipped += part.offset - cookie - offset;
      member->in_array = member->in_array || size_ / stride > 1;
      if (!first) first = std::move(member);
    }
    return first;
  }

  /// A member's own type fits too, as an array, wherever the sizes happen to divide. So arrays
  /// count only if no single object does.
  void add_fitting(ModuleFile& module, const std::vector<Dwarf_Die>& types, bool seek_definitions,
                   Answers& answers) const {
    Answers arrays;
    for (const Dwarf_Die& type : types) {
      const auto member = fit(module, type, seek_definitions);
      if (member)
        (size_of(type) == size_ || !member->in_array ? answers : arrays)
            .emplace(member->name, *member);
    }
    arrays.erase("");
    if (answers.empty()) answers = std::move(arrays);
  }

  /// An allocator's result has the very type that a container or make_shared asked for.
  std::optional<Member> from_allocator(const FrameEntries& entries) const {
    const char* name = text_attribute(entries.scopes.front(), DW_AT_name);
    if (name == nullptr || std::string_view(name) != "allocate") return {};
    const auto pointer = type_of(entries.scopes.front());
    const auto type = pointer ? entry_attribute(*pointer, DW_AT_type) : std::nullopt;
    return type ? fit(*entries.module, *type, true) : std::nullopt;
  }

  /// The code that initialises or takes a lock is mostly given its object, as `this` or another
  /// parameter. Whatever else that code can reach is no evidence, but is a rival.
  Answers from_users() const {
    Answers answers;
    std::set<std::uint32_t> seen;
    const auto add = [&](const Stack& stack) {
      std::size_t own = 0;
      for (std::size_t at = 0; at < stack.size() && seen.size() < kMaxUserCalls; ++at) {
        if (profile_.frames[stack[at]].system) continue;
        if (own++ == kUserFrames) break;
        const auto entries = seen.insert(stack[at]).second ? entries_of(stack, at) : std::nullopt;
        if (!entries) continue;
        Mentions given;
        given.add_parameters(entries->scopes.front());
        Mentions within_reach;
        for (const Dwarf_Die& scope : entries->scopes) within_reach.add_scope(scope);
        within_reach.add_members();
        Answers here;
        add_fitting(*entries->module, given.types(), false, here);
        if (here.empty()) continue;
        add_fitting(*entries->module, within_reach.types(), false, here);
        answers.merge(here);
        // Its callers speak of other objects too.
        break;
      }
    };
    if (lock_.origin == "init") add(lock_.created_at);
    for_each_taking_stack(lock_, add);
    return answers;
  }

  const Lock& lock_;
  const Profile& profile_;
  Modules& modules_;
  const Stack& home_at_;
  std::uint64_t size_;
};

}  // namespace

std::optional<Member> member_of(const Lock& lock, const Profile& profile, Modules& modules) {
  if (lock.parts.empty() || (lock.origin == "init" ? lock.home_at : lock.created_at).empty()) {
    return {};
  }
  OwnerSearch search(lock, profile, modules);
  if (lock.home == "stack") return search.in_frame();
  return lock.home == "heap" ? search.in_block() : std::nullopt;
}

}  // namespace rclprof

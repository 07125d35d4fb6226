#include "in_target/unwind/unwind_rules.hpp"

#include <libunwind.h>
#include <sys/resource.h>

#include <bit>
#include <cstring>

#include "in_target/arch/frames.hpp"
#include "in_target/arch/unwind_registers.hpp"
#include "in_target/glibc/real.hpp"
#include "in_target/startup/process.hpp"

// libunwind's local unwinding takes the loader's lock, and checks memory through a pipe whose
// descriptors the program may have closed and reused. So we use its remote interface on our own
// process, with made-up registers: which of them the results derive from gives the rule.

// Exported for remote unwinders, but in no installed header.
extern "C" int UNW_OBJ(dwarf_search_unwind_table)(unw_addr_space_t, unw_word_t, unw_dyn_info_t*,
                                                  unw_proc_info_t*, int, void*);

namespace rcl {

constinit GrowOnlyMap<Rule, 14, 1 << 18, LockName::kUnwinder> detail::rules{};

namespace {

// Made-up addresses, none of them canonical. A made-up slot holds its own address plus kLoaded.
constexpr unw_word_t kStackPointer = 0x1100'0000'0000'0000;
constexpr unw_word_t kFramePointer = 0x1200'0000'0000'0000;
constexpr unw_word_t kOtherRegister = 0x1300'0000'0000'0000;
constexpr unw_word_t kLoaded = 0x1000'0000'0000'0000;
constexpr unw_word_t kLowestMadeUp = 0x1000'0000'0000'0000;

struct Probe {
  std::uintptr_t return_address;
  dl_find_object object;
  bool described;  // whether the module has call-frame information for it
};

// What unw_create_addr_space would calloc. The opaque structure takes under 64 KiB.
alignas(16) char address_space[256 * 1024];
unw_addr_space_t space() { return reinterpret_cast<unw_addr_space_t>(address_space); }

constinit GrowOnlyMap<bool, 8, 1 << 16, LockName::kModules> undescribed{};

constinit thread_local bool starting_libunwind = false;
bool libunwind_started = false;

// Stays set in a child forked while another thread was inside libunwind, and held its locks.
bool libunwind_busy = false;  // guarded by kUnwinder

int find_procedure(unw_addr_space_t as, unw_word_t ip, unw_proc_info_t* info, int need, void* arg) {
  auto& probe = *static_cast<Probe*>(arg);
  struct Index {  // .eh_frame_hdr, with the encodings that every linker chooses
    std::uint8_t version_and_encodings[4];
    std::int32_t eh_frame;
    std::uint32_t entries;
  };
  const auto* index = static_cast<const Index*>(probe.object.dlfo_eh_frame);
  unw_dyn_info_t table{};
  table.start_ip = address_of(probe.object.dlfo_map_start);
  table.end_ip = address_of(probe.object.dlfo_map_end);
  if (index == nullptr || std::memcmp(index, "\x01\x1b\x03\x3b", 4) != 0 || ip < table.start_ip ||
      ip >= table.end_ip) {
    return -UNW_EINVAL;  // unlike UNW_ENOINFO, this stops libunwind from guessing
  }
  table.format = UNW_INFO_FORMAT_REMOTE_TABLE;
  table.u.rti.segbase = address_of(index);
  table.u.rti.table_data = address_of(index + 1);
  table.u.rti.table_len = index->entries;
  const int result = UNW_OBJ(dwarf_search_unwind_table)(as, ip, &table, info, need, arg);
  probe.described = probe.described || result >= 0;
  return result < 0 ? -UNW_EINVAL : result;
}

/// A word may reach past the end of a segment, or begin before its start, within the same page.
bool can_read_word(const dl_find_object& object, std::uintptr_t at) {
  const std::uintptr_t last = at + sizeof(unw_word_t) - 1;
  const bool holds_first = module_holds(object, at);
  const bool holds_last = module_holds(object, last);
  return at / kPage == last / kPage ? holds_first || holds_last : holds_first && holds_last;
}

int access_memory(unw_addr_space_t /*as*/, unw_word_t at, unw_word_t* value, int write, void* arg) {
  const dl_find_object& object = static_cast<Probe*>(arg)->object;
  if (write != 0) return -UNW_EINVAL;
  if (at >= kLowestMadeUp) {
    *value = at + kLoaded;
  } else if (can_read_word(object, at)) {
    std::memcpy(value, reinterpret_cast<const void*>(at), sizeof(*value));
  } else {
    *value = 0;  // a personality routine's address, which we never call
  }
  return 0;
}

int access_register(unw_addr_space_t /*as*/, unw_regnum_t which, unw_word_t* value, int write,
                    void* arg) {
  if (write != 0) return -UNW_EREADONLYREG;
  // One byte back is inside the call, even where that is a function's last instruction.
  *value = which == arch::kProgramCounter ? static_cast<Probe*>(arg)->return_address - 1
           : which == arch::kStackPointer ? kStackPointer
           : which == arch::kFramePointer ? kFramePointer
                                          : kOtherRegister;
  return 0;
}

/// Whether `value` is `base` plus a frame-sized `offset`.
bool derives_from(unw_word_t value, unw_word_t base, std::int32_t& offset) {
  const auto difference = static_cast<std::int64_t>(value - base);
  offset = static_cast<std::int32_t>(difference);
  return difference == offset;
}

Rule::Base decode(Probe& probe, Rule& rule) {
  unw_cursor_t cursor;
  unw_word_t ip = 0;
  unw_word_t sp = 0;
  unw_word_t bp = 0;
  if (unw_init_remote(&cursor, space(), &probe) != 0 || unw_step(&cursor) <= 0 ||
      !probe.described || unw_get_reg(&cursor, arch::kProgramCounter, &ip) != 0 ||
      unw_get_reg(&cursor, arch::kStackPointer, &sp) != 0 ||
      unw_get_reg(&cursor, arch::kFramePointer, &bp) != 0 ||
      ip != return_address_slot(sp) + kLoaded) {
    return Rule::Base::kNone;
  }
  if (bp == kFramePointer) {
    rule.frame_pointer = Rule::Saved::kUnchanged;
  } else if (derives_from(bp - kLoaded, sp, rule.saved_offset)) {
    rule.frame_pointer = Rule::Saved::kBelowCaller;
  } else if (derives_from(bp - kLoaded, kFramePointer, rule.saved_offset)) {
    rule.frame_pointer = Rule::Saved::kAtFramePointer;
  } else {
    return Rule::Base::kNone;
  }
  if (derives_from(sp, kStackPointer, rule.offset)) return Rule::Base::kStackPointer;
  if (derives_from(sp, kFramePointer, rule.offset)) return Rule::Base::kFramePointer;
  if (derives_from(sp - kLoaded, kFramePointer, rule.offset)) return Rule::Base::kSavedPointer;
  return Rule::Base::kNone;
}

/// Needs kUnwinder.
void fill(Probe& probe, Location location, Rule& rule) {
  const Module& module = module_at(location.module);
  rule.location = location;
  rule.system = module.system;
  rule.ours = module.ours;
  Rule::Base base = Rule::Base::kNone;
  if (const sandbox::CallsUnderway calls; !libunwind_busy && can_decode_rules()) {
    libunwind_busy = true;
    base = decode(probe, rule);
    libunwind_busy = false;
    // Where the C library has none, it means to end the stack, as at the start of a coroutine.
    if (!probe.described && !module.system) {
      undescribed.find_or_add(std::bit_cast<std::uint64_t>(location), [](bool&) { return true; });
    }
  }
  rule.base.store(base, std::memory_order_release);
}

}  // namespace

bool can_decode_rules() { return libunwind_started && sandbox::allows<sandbox::kStacks>(); }

void start_unwinder() {
  if (!sandbox::allows<sandbox::kStartingUnwinder>()) return;
  // libunwind opens its pipe as it starts, and does without if no descriptor is allowed.
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  const rlimit none{0, files.rlim_max};
  setrlimit(RLIMIT_NOFILE, &none);
  starting_libunwind = true;
  unw_accessors_t& accessors = *unw_get_accessors(space());
  starting_libunwind = false;
  setrlimit(RLIMIT_NOFILE, &files);

  accessors.find_proc_info = find_procedure;
  accessors.put_unwind_info = [](unw_addr_space_t, unw_proc_info_t*, void*) {};
  accessors.get_dyn_info_list_addr = [](unw_addr_space_t, unw_word_t*, void*) -> int {
    return -UNW_ENOINFO;
  };
  accessors.access_mem = access_memory;
  accessors.access_reg = access_register;
  libunwind_started = true;
}

const Rule* detail::decode_rule(std::uintptr_t return_address) {
  const Inside inside;
  Probe probe{return_address, {}, false};
  const Location location = locate(return_address - 1, &probe.object);
  if (location.module == 0) return nullptr;
  Rule* rule = rules.find_or_add(return_address, [](Rule&) { return true; });
  if (rule == nullptr) return nullptr;
  const Guard guard(LockName::kUnwinder);
  if (rule->base.load(std::memory_order_relaxed) == Rule::Base::kStale) {
    fill(probe, location, *rule);
  }
  return rule;
}

bool lacks_unwind_information(Location frame) {
  return undescribed.find(std::bit_cast<std::uint64_t>(frame)) != nullptr;
}

void forget_unloaded_rules() {
  ++detail::unloads;
  detail::rules.for_each([](std::uint64_t return_address, Rule& rule) {
    if (rule.base.load(std::memory_order_relaxed) != Rule::Base::kStale && !rule.system &&
        locate(return_address - 1) != rule.location) {
      rule.base.store(Rule::Base::kStale, std::memory_order_relaxed);
    }
  });
}

}  // namespace rcl

/// libunwind tries this as it starts, for the sake of local unwinding. Service managers' seccomp
/// filters often lack it, and it is not worth losing every stack for.
RCL_HOOK int mincore(void* start, std::size_t bytes, unsigned char* resident) noexcept {
  if (!rcl::starting_libunwind) return rcl::real::mincore(start, bytes, resident);
  errno = ENOSYS;
  return -1;
}

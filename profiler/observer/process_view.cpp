#include "profiler/observer/process_view.hpp"

#include <elfutils/libdwfl.h>

#include <cstring>

#include "in_target/arch/call_sites.hpp"
#include "in_target/arch/elf.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kMaxWalkedFrames = 32;
constexpr std::size_t kMaxThoroughFrames = 128;
constexpr std::uint64_t kLargestSearchedFrame = 32 << 10;
constexpr std::size_t kMaxNamedAddresses = 1 << 16;

const char* path_of(Dwfl_Module* module) {
  return dwfl_module_info(module, nullptr, nullptr, nullptr, nullptr, nullptr, nullptr, nullptr);
}

/// A module's user data is the target.
int open_module_file(Dwfl_Module* module, void** target, const char* name, Dwarf_Addr start,
                     char** path, Elf** file) {
  if (name[0] != '/') return dwfl_linux_proc_find_elf(module, target, name, start, path, file);
  const Descriptor opened = static_cast<const Target*>(*target)->open_module(name, start);
  return opened ? dup(opened.get()) : -1;
}

/// Where the rule that holds at `pc` begins, if it finds the frame by the frame pointer.
std::optional<std::uint64_t> frame_pointer_rule(Dwfl_Module* module, std::uint64_t pc) {
  Dwarf_Addr bias = 0;
  Dwarf_Frame* found = nullptr;
  Dwarf_CFI* rules = module != nullptr ? dwfl_module_eh_cfi(module, &bias) : nullptr;
  if (rules == nullptr || dwarf_cfi_addrframe(rules, pc - bias, &found) != 0) return {};
  const std::unique_ptr<Dwarf_Frame, void (*)(void*)> frame(found, std::free);
  Dwarf_Op* operations = nullptr;
  std::size_t count = 0;
  Dwarf_Addr start = 0;
  if (dwarf_frame_cfa(found, &operations, &count) != 0 || count != 1 ||
      operations->number != rcl::arch::kDwarfFramePointer ||
      dwarf_frame_info(found, &start, nullptr, nullptr) < 0)
    return {};
  return start + bias;
}

}  // namespace

struct ProcessView::Walk {
  std::uint64_t pc;
  std::uint64_t sp;
  const rcl::arch::Registers* registers = nullptr;
  std::span<const char> stack = {};  // a copy, from `sp` up
  std::uint64_t frame_pointer = 0;   // a guess, if there are no `registers`
  std::vector<Step> steps = {};
};

void ProcessView::report_modules() {
  std::string mappings = target_->mappings();
  if (mappings.empty()) return;  // what is known must outlive the process
  mappings += '\n';
  const std::unique_ptr<FILE, int (*)(FILE*)> text(fmemopen(mappings.data(), mappings.size(), "r"),
                                                   std::fclose);
  dwfl_report_begin(modules_.get());
  dwfl_linux_proc_maps_report(modules_.get(), text.get());
  dwfl_report_end(modules_.get(), nullptr, nullptr);
  by_start_.clear();
  functions_.clear();
  const auto adopt = [](Dwfl_Module* module, void** user, const char*, Dwarf_Addr start,
                        void* argument) -> int {
    auto& view = *static_cast<ProcessView*>(argument);
    *user = const_cast<Target*>(view.target_.get());
    view.by_start_[start] = module;
    return DWARF_CB_OK;
  };
  dwfl_getmodules(modules_.get(), adopt, this, 0);
}

/// The list of modules is read again when it lacks an address, but not so often that generated
/// code, which is in none, would matter.
Dwfl_Module* ProcessView::module_at(std::uint64_t address) {
  static constexpr Dwfl_Callbacks kFiles{
      .find_elf = open_module_file,
      .find_debuginfo = [](Dwfl_Module*, void**, const char*, Dwarf_Addr, const char*, const char*,
                           GElf_Word, char**) { return -1; }};
  if (!modules_) modules_ = {dwfl_begin(&kFiles), dwfl_end};
  if (!modules_) return nullptr;
  const auto find = [&]() -> Dwfl_Module* {
    Dwfl_Module* module = dwfl_addrmodule(modules_.get(), address);
    Dwarf_Addr start = 0;
    Dwarf_Addr end = 0;
    dwfl_module_info(module, nullptr, &start, &end, nullptr, nullptr, nullptr, nullptr);
    return start <= address && address < end ? module : nullptr;
  };
  const auto now = std::chrono::steady_clock::now();
  if (Dwfl_Module* module = find(); module != nullptr || now < next_report_) return module;
  report_modules();
  constexpr int kPauseOverReport = 1000;
  next_report_ = now + (std::chrono::steady_clock::now() - now) * kPauseOverReport;
  return find();
}

std::optional<ProcessView::Place> ProcessView::place_of(std::uint64_t address) {
  Dwfl_Module* module = module_at(address);
  Dwarf_Addr bias = 0;
  Elf* file =
      module != nullptr && path_of(module)[0] == '/' ? dwfl_module_getelf(module, &bias) : nullptr;
  if (file == nullptr) return std::nullopt;
  return Place{path_of(module), address - bias, CodeSegment(file, address - bias)};
}

std::optional<CodeAddress> ProcessView::address_in(Dwfl_Module* module, std::uint64_t address) {
  Dwarf_Addr bias = 0;
  if (module == nullptr || path_of(module)[0] != '/' ||
      dwfl_module_getelf(module, &bias) == nullptr)
    return {};
  const unsigned char* id = nullptr;
  Dwarf_Addr start = 0;
  const int id_size = std::max(dwfl_module_build_id(module, &id, &start), 0);
  CodeAddress found{path_in(path_of(module)), {id, id + id_size}, address - bias};
  if (thorough_ && id_size != 0 && !files_.contains(found.build_id)) {
    dwfl_module_info(module, nullptr, &start, nullptr, nullptr, nullptr, nullptr, nullptr);
    files_[found.build_id] =
        std::make_shared<Descriptor>(target_->open_module(path_of(module), start));
  }
  return found;
}

/// Variables that start as zero lie beyond the part of a module that is mapped from its file.
std::optional<CodeAddress> ProcessView::global_at(std::uint64_t address) {
  module_at(address);
  const auto after = by_start_.upper_bound(address);
  if (after == by_start_.begin()) return {};
  Dwfl_Module* module = std::prev(after)->second;
  std::optional<CodeAddress> found = address_in(module, address);
  Dwarf_Addr bias = 0;
  GElf_Phdr segment;
  for (int index = 0;
       found && gelf_getphdr(dwfl_module_getelf(module, &bias), index, &segment) != nullptr;
       ++index) {
    if (segment.p_type == PT_LOAD && found->offset - segment.p_vaddr < segment.p_memsz)
      return found;
  }
  return {};
}

const std::string& ProcessView::function_at(std::uint64_t pc) {
  Dwfl_Module* module = module_at(pc);
  if (functions_.size() >= kMaxNamedAddresses) functions_.clear();
  const auto [entry, is_new] = functions_.try_emplace(pc);
  GElf_Off offset = 0;
  GElf_Sym symbol{};
  const char* name =
      is_new && module != nullptr
          ? dwfl_module_addrinfo(module, pc - 1, &offset, &symbol, nullptr, nullptr, nullptr)
          : nullptr;
  if (name != nullptr && offset < symbol.st_size) entry->second = name;
  return entry->second;
}

std::vector<ProcessView::Step> ProcessView::walk(Walk& start) {
  static constexpr Dwfl_Thread_Callbacks kThread{
      .next_thread = [](Dwfl*, void*, void**) -> pid_t { return 0; },
      .get_thread =
          [](Dwfl*, pid_t, void* view, void** thread) {
            *thread = view;
            return true;
          },
      .memory_read =
          [](Dwfl*, Dwarf_Addr address, Dwarf_Word* word, void* argument) {
            const auto& view = *static_cast<ProcessView*>(argument);
            const Walk& at = *view.walk_;
            if (at.stack.data() == nullptr) return view.target_->read(address, word, sizeof(*word));
            const std::uint64_t offset = address - at.sp;
            if (offset >= at.stack.size() || at.stack.size() - offset < sizeof(*word)) return false;
            std::memcpy(word, at.stack.data() + offset, sizeof(*word));
            return true;
          },
      .set_initial_registers =
          [](Dwfl_Thread* thread, void* view) {
            const Walk& at = *static_cast<ProcessView*>(view)->walk_;
            dwfl_thread_state_register_pc(thread, at.pc);
            if (at.frame_pointer != 0)
              dwfl_thread_state_registers(thread, rcl::arch::kDwarfFramePointer, 1,
                                          &at.frame_pointer);
            if (at.registers == nullptr)
              return dwfl_thread_state_registers(thread, rcl::arch::kDwarfStackPointer, 1, &at.sp);
            const auto words = at.registers->in_dwarf_order();
            return dwfl_thread_state_registers(thread, 0, words.size(), words.data());
          }};
  const auto add_frame = [](Dwfl_Frame* frame, void* argument) -> int {
    auto& view = *static_cast<ProcessView*>(argument);
    Dwarf_Addr pc = 0;
    if (!dwfl_frame_pc(frame, &pc, nullptr)) return DWARF_CB_ABORT;
    // A sample stops after the instruction that took the time, just as a call returns after itself.
    const auto address = view.address_in(dwfl_addrmodule(view.modules_.get(), pc - 1), pc - 1);
    if (!address) return DWARF_CB_ABORT;
    view.walk_->steps.push_back({*address, pc});
    const std::size_t most = view.thorough_ ? kMaxThoroughFrames : kMaxWalkedFrames;
    return view.walk_->steps.size() < most ? DWARF_CB_OK : DWARF_CB_ABORT;
  };
  if (module_at(start.pc) == nullptr) return {};
  walk_ = &start;
  attached_ = attached_ || dwfl_attach_state(modules_.get(), nullptr, pid(), &kThread, this);
  if (attached_) dwfl_getthread_frames(modules_.get(), pid(), add_frame, this);
  walk_ = nullptr;
  return std::exchange(start.steps, {});
}

bool ProcessView::may_have_called(std::uint64_t return_address, std::uint64_t prologue_end) {
  const auto code_from = [&](std::uint64_t address) {
    const bool is_known = dwfl_addrmodule(modules_.get(), address) != nullptr;
    const std::optional<Place> place = is_known ? place_of(address) : std::nullopt;
    if (!place || place->offset - place->code.start >= place->code.bytes.size())
      return rcl::arch::Code();
    return place->code.bytes.subspan(place->offset - place->code.start);
  };
  const auto call = rcl::arch::call_at_end_of(code_from(return_address - rcl::arch::kLongestCall));
  if (!call || !call->distance) return call.has_value();
  const std::uint64_t callee = return_address + static_cast<std::uint64_t>(*call->distance);
  return prologue_end - callee <= rcl::arch::kLongestPrologue ||
         rcl::arch::is_import_stub(code_from(callee));
}

/// A frame pointer points to its caller's, and the return address follows that. So the first such
/// pair on the stack whose call fits the last function is taken for that function's.
void ProcessView::walk_on_by_frame_pointer(Walk& start, std::vector<Step>& steps) {
  const std::optional<std::uint64_t> prologue_end =
      frame_pointer_rule(module_at(steps.back().pc - 1), steps.back().pc - 1);
  if (!prologue_end) return;
  constexpr std::uint64_t kWord = sizeof(std::uint64_t);
  // The frames below it end with their return to it.
  bool is_above = steps.size() == 1;
  for (std::uint64_t slot = start.sp; slot < start.sp + kLargestSearchedFrame; slot += kWord) {
    const std::optional<std::uint64_t> word = target_->read<std::uint64_t>(slot);
    if (!word) return;
    if (is_above && may_have_called(*word, *prologue_end)) {
      start.frame_pointer = slot - kWord;
      if (std::vector<Step> longer = walk(start); longer.size() > steps.size() + 1) {
        steps = std::move(longer);
        return;
      }
    }
    is_above = is_above || *word == steps.back().pc;
  }
}

std::vector<ProcessView::Step> ProcessView::walk(std::uint64_t pc, std::uint64_t sp) {
  Walk start{pc, sp};
  std::vector<Step> steps = walk(start);
  if (thorough_ && !steps.empty() && steps.size() < kMaxThoroughFrames)
    walk_on_by_frame_pointer(start, steps);
  return steps;
}

std::vector<ProcessView::Step> ProcessView::walk(const rcl::arch::Registers& registers,
                                                 std::span<const char> stack) {
  Walk start{registers.pc, registers.sp(), &registers, stack};
  return walk(start);
}

bool is_in_recorder(const CodeAddress& frame) { return frame.module.ends_with("/librclprof.so"); }

std::vector<CodeAddress> frames_of(std::span<const ProcessView::Step> steps) {
  std::vector<CodeAddress> frames;
  for (const ProcessView::Step& step : steps) {
    if (!is_in_recorder(step.frame)) frames.push_back(step.frame);
  }
  return frames;
}

}  // namespace rclprof

#include "profiler/observer/process_view.hpp"

#include <elfutils/libdwfl.h>
#include <fcntl.h>
#include <fmt/format.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include <cstring>

#include "in_target/arch/elf.hpp"
#include "launcher/own_filters.hpp"
#include "support/files/descriptor.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kMaxWalkedFrames = 32;

const char* path_of(Dwfl_Module* module) {
  return dwfl_module_info(module, nullptr, nullptr, nullptr, nullptr, nullptr, nullptr, nullptr);
}

int add_frame(Dwfl_Frame* frame, void* result) {
  auto& steps = *static_cast<std::vector<ProcessView::Step>*>(result);
  Dwarf_Addr pc = 0;
  Dwarf_Addr bias = 0;
  if (!dwfl_frame_pc(frame, &pc, nullptr)) return DWARF_CB_ABORT;
  // A sample stops after the instruction that took the time, just as a call returns after itself.
  Dwfl_Module* module = dwfl_addrmodule(dwfl_thread_dwfl(dwfl_frame_thread(frame)), pc - 1);
  if (module == nullptr || path_of(module)[0] != '/' ||
      dwfl_module_getelf(module, &bias) == nullptr)
    return DWARF_CB_ABORT;
  const unsigned char* id = nullptr;
  GElf_Addr unused = 0;
  const int id_size = std::max(dwfl_module_build_id(module, &id, &unused), 0);
  steps.push_back({{path_of(module), {id, id + id_size}, pc - 1 - bias}, pc});
  return steps.size() < kMaxWalkedFrames ? DWARF_CB_OK : DWARF_CB_ABORT;
}

}  // namespace

bool read_memory(int pid, std::uintptr_t address, void* into, std::size_t bytes) {
  static const bool may_read = survives_call(SYS_process_vm_readv);
  const iovec here{into, bytes};
  const iovec there{reinterpret_cast<void*>(address), bytes};
  return may_read && process_vm_readv(pid, &here, 1, &there, 1, 0) == static_cast<ssize_t>(bytes);
}

std::optional<std::string> read_task_file(int pid, int tid, const char* name) {
  const Descriptor fd(
      open(fmt::format("/proc/{}/task/{}/{}", pid, tid, name).c_str(), O_RDONLY | O_CLOEXEC));
  char text[256];
  const ssize_t length = fd ? read(fd.get(), text, sizeof(text)) : -1;
  if (length <= 0) return {};
  return std::string(text, static_cast<std::size_t>(length) - (text[length - 1] == '\n' ? 1 : 0));
}

struct ProcessView::Walk {
  std::uint64_t pc;
  std::uint64_t sp;
  const rcl::arch::Registers* registers = nullptr;
  std::span<const char> stack = {};  // from `sp` up, if there are `registers`
};

/// The list of modules is read again when it lacks an address, but not so often that generated
/// code, which is in none, would matter.
Dwfl_Module* ProcessView::module_at(std::uint64_t address) {
  static constexpr Dwfl_Callbacks kFiles{
      .find_elf = dwfl_linux_proc_find_elf,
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
  if (!read_task_file(pid_, pid_, "stat")) return nullptr;  // what is known must outlive it
  dwfl_report_begin(modules_.get());
  dwfl_linux_proc_report(modules_.get(), pid_);
  dwfl_report_end(modules_.get(), nullptr, nullptr);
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
            if (at.registers == nullptr)
              return read_memory(view.pid_, address, word, sizeof(*word));
            const std::uint64_t offset = address - at.sp;
            if (offset >= at.stack.size() || at.stack.size() - offset < sizeof(*word)) return false;
            std::memcpy(word, at.stack.data() + offset, sizeof(*word));
            return true;
          },
      .set_initial_registers =
          [](Dwfl_Thread* thread, void* view) {
            const Walk& at = *static_cast<ProcessView*>(view)->walk_;
            dwfl_thread_state_register_pc(thread, at.pc);
            if (at.registers == nullptr)
              return dwfl_thread_state_registers(thread, rcl::arch::kDwarfStackPointer, 1, &at.sp);
            const auto words = at.registers->in_dwarf_order();
            return dwfl_thread_state_registers(thread, 0, words.size(), words.data());
          }};
  std::vector<Step> steps;
  if (module_at(start.pc) == nullptr) return steps;
  walk_ = &start;
  attached_ = attached_ || dwfl_attach_state(modules_.get(), nullptr, pid_, &kThread, this);
  if (attached_) dwfl_getthread_frames(modules_.get(), pid_, add_frame, &steps);
  walk_ = nullptr;
  return steps;
}

std::vector<ProcessView::Step> ProcessView::walk(std::uint64_t pc, std::uint64_t sp) {
  Walk start{pc, sp};
  return walk(start);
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

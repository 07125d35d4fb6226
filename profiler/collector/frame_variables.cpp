#include "profiler/collector/frame_variables.hpp"

#include "in_target/arch/elf.hpp"

namespace rclprof {
namespace {

/// Evaluates locations, as distances above the stack pointer at a call. The sums wrap around.
struct FrameAtCall {
  DebugInfo& info;
  Dwarf_Die function;
  std::uint64_t address;
  std::uint64_t size;

  /// Null unless the location is a single operation.
  const Dwarf_Op* operation_of(Dwarf_Die die, unsigned name) const {
    Dwarf_Attribute attribute;
    Dwarf_Op* operations = nullptr;
    std::size_t count = 0;
    const bool known = dwarf_attr(&die, name, &attribute) != nullptr &&
                       dwarf_getlocation_addr(&attribute, address, &operations, &count, 1) == 1;
    return known && count == 1 ? operations : nullptr;
  }

  std::optional<std::uint64_t> value_of(unsigned reg) const {
    if (reg == rcl::arch::kDwarfStackPointer) return 0;
    const auto distance = info.distance_to_frame_top(address, reg);
    return distance ? std::optional(size - *distance) : std::nullopt;
  }

  /// GCC counts from the top of the frame, and Clang from a register.
  std::optional<std::uint64_t> base() const {
    const Dwarf_Op* rule = operation_of(function, DW_AT_frame_base);
    if (rule == nullptr) return {};
    if (rule->atom == DW_OP_call_frame_cfa) return size;
    if (rule->atom < DW_OP_reg0 || rule->atom > DW_OP_reg31) return {};
    return value_of(rule->atom - DW_OP_reg0);
  }

  std::optional<std::uint64_t> start_of(Dwarf_Die variable) const {
    const Dwarf_Op* rule = operation_of(variable, DW_AT_location);
    if (rule == nullptr) return {};
    std::optional<std::uint64_t> from;
    if (rule->atom == DW_OP_fbreg) from = base();
    if (rule->atom >= DW_OP_breg0 && rule->atom <= DW_OP_breg31) {
      from = value_of(rule->atom - DW_OP_breg0);
    }
    return from ? std::optional(*from + rule->number) : std::nullopt;
  }
};

}  // namespace

std::vector<FrameVariable> frame_variables(DebugInfo& info, std::uint64_t address,
                                           std::uint64_t size) {
  std::vector<FrameVariable> variables;
  const std::vector<Dwarf_Die> scopes = info.scopes_at(address);
  for (const Dwarf_Die& scope : scopes) {
    const FrameAtCall frame{info, scopes.front(), address, size};
    for (Dwarf_Die& die : children_of(scope)) {
      if (dwarf_tag(&die) != DW_TAG_variable) continue;
      const auto type = entry_attribute(die, DW_AT_type);
      const auto start = frame.start_of(die);
      if (type && start && *start < size) variables.push_back({*type, *start});
    }
  }
  return variables;
}

}  // namespace rclprof

#pragma once

// What a function's name suggests about whether it only stands between a program and its locks.

#include <initializer_list>
#include <string_view>

namespace rclprof {

/// Whether any of `words` is a part of `text`.
bool contains_one_of(std::string_view text, std::initializer_list<std::string_view> words);

/// Such as Mutex, PlatformMonitor or rw_lock_t, but not Block.
bool is_named_like_a_lock(std::string_view type);

/// Some word of the name is about locks, or about allocating for others. That alone proves nothing.
bool may_make_for_others(std::string_view function);

/// The name ends in a way of taking a lock, as item_lock does. That alone proves nothing either.
bool may_take_for_others(std::string_view function);

/// The name leaves no doubt: a method that takes, or waits on, a class that is named like a lock, a
/// guard's constructor, a function such as uv_mutex_lock, or a thread's join.
bool only_takes_for_others(std::string_view function);

}  // namespace rclprof

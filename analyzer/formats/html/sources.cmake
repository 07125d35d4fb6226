# The scripts share one scope. types.js reads the data, and main.js puts the page together.
set(html_assets
  theme.css page.css charts.css findings.css lanes.css
  types.js dom.js wording.js gauge.js plot.js flame_tree.js flame.js lock_charts.js source.js
  answer.js lock_table.js lock_panel.js lane_data.js lane_bars.js lanes.js machine.js program.js
  main.js)
list(TRANSFORM html_assets PREPEND ${CMAKE_CURRENT_LIST_DIR}/assets/)

add_custom_command(OUTPUT html_assets.cpp
  COMMAND ${CMAKE_COMMAND} "-DASSETS=${html_assets}" -DOUTPUT=html_assets.cpp
    -P ${CMAKE_CURRENT_LIST_DIR}/embed.cmake
  DEPENDS ${html_assets} ${CMAKE_CURRENT_LIST_DIR}/embed.cmake
  VERBATIM)

target_sources(rclprof_analyzer PRIVATE
  ${CMAKE_CURRENT_BINARY_DIR}/html_assets.cpp
  ${CMAKE_CURRENT_LIST_DIR}/lock_data.cpp
  ${CMAKE_CURRENT_LIST_DIR}/page.cpp
  ${CMAKE_CURRENT_LIST_DIR}/page_data.cpp
  ${CMAKE_CURRENT_LIST_DIR}/source_data.cpp
  ${CMAKE_CURRENT_LIST_DIR}/timeline_data.cpp)

# Take it in with add_subdirectory, and link bw_monitor. Alone, it also builds two programs.
cmake_minimum_required(VERSION 3.13)
project(bw_monitor C)

add_library(bw_monitor STATIC
  src/bw_alarms.c src/bw_answers.c src/bw_data.c src/bw_guards.c
  src/bw_headroom.c src/bw_monitor.c src/bw_self_test.c src/bw_table.c)
target_include_directories(bw_monitor PUBLIC include)
target_compile_features(bw_monitor PUBLIC c_std_99)
if(NOT MSVC)
  target_link_libraries(bw_monitor PUBLIC m)
endif()

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  enable_testing()
  foreach(program example check)
    add_executable(${program} ${program}.c)
    target_link_libraries(${program} bw_monitor)
  endforeach()
  add_test(NAME self_test COMMAND check)
endif()

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -DNDEBUG")

# Most of the time goes into the same headers, so sources are compiled and linted in batches.
option(CMAKE_UNITY_BUILD "Compile sources in batches; turn it off for quicker rebuilds of one file" ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 16)

include(GNUInstallDirs)

find_program(CCACHE ccache)
if(CCACHE)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${CMAKE_COMMAND} -E env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR}
                                  CCACHE_NOHASHDIR=1 ${CCACHE})
endif()

# A build with the tests checks our assertions, unless it is for the benchmarks. NDEBUG stays for the rest, since some
# libraries' ABI depends on it.
function(pathseal_assertions target)
  if(PATHSEAL_TESTS AND PATHSEAL_ASSERTIONS)
    target_compile_options(${target} PRIVATE -UNDEBUG)
  endif()
endfunction()

add_link_options(-Wl,--as-needed)
if(PATHSEAL_COVERAGE)
  set(CMAKE_CXX_FLAGS_RELEASE "-O1 -DNDEBUG")
  add_compile_options(--coverage -fprofile-abs-path)
  add_link_options(--coverage)
elseif(PATHSEAL_SANITIZE)
  set(CMAKE_CXX_FLAGS_RELEASE "-O1 -g1")
  add_compile_options(-fsanitize=${PATHSEAL_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_compile_definitions(_GLIBCXX_ASSERTIONS PATHSEAL_SANITIZED)
  add_link_options(-fsanitize=${PATHSEAL_SANITIZE})
else()
  include(CheckCXXCompilerFlag)
  include(CheckPIESupported)
  check_pie_supported()
  check_cxx_compiler_flag(-fcf-protection HAS_CF_PROTECTION)
  add_compile_options(-fstack-protector-strong -fstack-clash-protection $<$<BOOL:${HAS_CF_PROTECTION}>:-fcf-protection>)
  add_compile_definitions($<$<NOT:$<CONFIG:Debug>>:_FORTIFY_SOURCE=2>)
  add_link_options(-Wl,-z,relro,-z,now,-z,noexecstack)
endif()

# Our own code gets these warnings; generated code does not.
function(pathseal_warnings target)
  target_compile_options(${target} PRIVATE -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wno-sign-conversion
                                           -Wnon-virtual-dtor -Wimplicit-fallthrough)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
    # GCC 12 reports these inside std::string, std::vector and std::optional for correct code.
    target_compile_options(${target} PRIVATE -Wno-restrict -Wno-stringop-overflow -Wno-array-bounds
                                             -Wno-maybe-uninitialized)
  elseif(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # GCC 14 still does so for std::optional and std::variant.
    target_compile_options(${target} PRIVATE -Wno-maybe-uninitialized)
  elseif(CMAKE_CXX_COMPILER_ID STREQUAL "Clang")
    # Clang reports libstdc++ 12's own std::stable_sort. GCC still checks our code for this.
    target_compile_options(${target} PRIVATE -Wno-deprecated-declarations)
  endif()
  if(PATHSEAL_WERROR)
    target_compile_options(${target} PRIVATE -Werror)
  endif()
endfunction()

# For code that runs for every route or leaf. In position-independent code GCC inlines no exported function, and in a batch
# of sources it soon stops inlining even the smallest.
function(pathseal_inline_freely target)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND NOT PATHSEAL_COVERAGE)
    target_compile_options(${target} PRIVATE -fno-semantic-interposition --param=inline-unit-growth=100)
  endif()
endfunction()

# Lets libFuzzer see the target's branches.
function(pathseal_instrument target)
  if(PATHSEAL_FUZZ)
    target_compile_options(${target} PRIVATE -fsanitize=fuzzer-no-link)
  endif()
endfunction()

# One of the libraries that others can build on: pathseal::NAME, with its headers in include/.
function(pathseal_library name)
  add_library(pathseal_${name} STATIC ${ARGN})
  add_library(pathseal::${name} ALIAS pathseal_${name})
  target_include_directories(pathseal_${name} PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
                                                     $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  target_compile_features(pathseal_${name} PUBLIC cxx_std_20)
  set_target_properties(pathseal_${name} PROPERTIES EXPORT_NAME ${name})
  install(DIRECTORY include/ TYPE INCLUDE COMPONENT dev)
  pathseal_warnings(pathseal_${name})
  pathseal_instrument(pathseal_${name})
  pathseal_inline_freely(pathseal_${name})
endfunction()

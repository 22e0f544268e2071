# Points the links of the installed manual at the installed files. They are written for the source tree.

# Turns the start of each link's target in `text`.
function(move_links from to)
  string(REPLACE "](${from}" "](${to}" text "${text}")
  set(text "${text}" PARENT_SCOPE)
endfunction()

function(mend_installed_links manual)
  cmake_path(ABSOLUTE_PATH manual BASE_DIRECTORY "${CMAKE_INSTALL_PREFIX}")
  file(GLOB pages "$ENV{DESTDIR}${manual}/*.md")
  foreach(page IN LISTS pages)
    file(READ "${page}" text)
    move_links(docs/ "")
    move_links(../SECURITY.md SECURITY.md)
    move_links(../conf/examples examples)
    move_links(../conf/pathseal.bash ../../bash-completion/completions/pathseal)
    move_links(../conf/ ../../pathseal/)
    move_links(../proto/pathseal/ ../../pathseal/proto/pathseal/)
    # What is not installed keeps only its name.
    string(REGEX REPLACE "\\[([^]]*)\\]\\(\\.\\./[a-z][^)]*\\)" "\\1" text "${text}")
    file(WRITE "${page}" "${text}")
  endforeach()
endfunction()

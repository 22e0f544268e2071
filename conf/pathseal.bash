# shellcheck shell=bash
# Bash completion for pathseal, which asks the program itself and so knows the daemon's live names.

_pathseal() {
  # Bash's own words are split at colons, which IPv6 addresses and communities have.
  local line=${COMP_LINE:0:COMP_POINT} words
  read -ra words <<<"$line"
  [[ $line == *' ' ]] && words+=('')
  local begun=${words[-1]} options=() start=1
  case ${words[-2]} in --socket | --ca | --certificate | --key)
    compopt -o default
    return
    ;;
  esac
  while ((start < ${#words[@]} - 1)) && [[ ${words[start]} == --* ]]; do
    options+=("${words[start]}")
    [[ ${words[start++]} == --json || ${options[-1]} == *=* ]] || options+=("${words[start++]}")
  done
  if ((start == ${#words[@]} - 1)) && [[ $begun == -* ]]; then
    mapfile -t COMPREPLY < <(compgen -W '--socket --server --ca --certificate --key --json --help --version' -- "$begun")
    return
  fi
  mapfile -t COMPREPLY < <("$1" "${options[@]}" complete "${words[@]:start}" 2>/dev/null)
  [[ $begun == *:* && $COMP_WORDBREAKS == *:* ]] && COMPREPLY=("${COMPREPLY[@]#"${begun%:*}:"}")
  [[ ${COMPREPLY[0]-} == */ ]] && compopt -o nospace
  return 0
}

complete -F _pathseal pathseal

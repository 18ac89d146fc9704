# fish completion for ems. What ems answers is only ever treated as text.
function __ems_complete
    set -l before (commandline -opc)
    set -e before[1]
    set -l current (commandline -ct)
    set -l prefix (string match -r -- '^--[^=]+=' "$current")
    if test -n "$prefix"
        set -a before (string trim -r -c = -- $prefix)
        set current (string replace -- $prefix '' $current)
    end

    for line in (command ems --complete $before "$current" 2>/dev/null)
        switch $line
            case :files
                __fish_complete_path "$current"
            case :dirs
                __fish_complete_directories "$current"
            case :programs
                complete -C "$current"
            case '*'
                printf '%s\n' $line
        end
    end | while read -l offer
        printf '%s%s\n' "$prefix" $offer
    end
end

complete -c ems -f -a '(__ems_complete)'

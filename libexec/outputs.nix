# Lists what the entries of the config key "verify" stand for. Each entry is a list of attribute names.
{ flake, system, entries }:
let
  inherit (builtins) attrNames isAttrs;

  isBySystem = set: builtins.any (name: builtins.match "[a-z0-9_]+-(linux|darwin)" name != null) (attrNames set);

  # It leaves the members of a set unevaluated, so that Nix can name the one that is broken when it builds them.
  expand = path: value: names:
    let name = builtins.head names;
    in
    if names != [ ] && value ? ${name} then expand (path ++ [ name ]) value.${name} (builtins.tail names)
    else if names == [ ] && (!isAttrs value || value.type or null == "derivation") then { members = [ path ]; }
    else if isAttrs value && isBySystem value then expand (path ++ [ system ]) (value.${system} or { }) names
    else if names == [ ] then { members = map (member: path ++ [ member ]) (attrNames value); }
    else { inherit path; missing = name; choices = if isAttrs value then attrNames value else [ ]; };
in
{ emsOutputs = map (expand [ ] flake.outputs) entries; }

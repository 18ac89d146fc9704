# Lists what the entries of "verify" stand for. Each entry is a list of attribute names.
# Of the `mentioned` ones, it only lists the names, and evaluates no member.
{ flake, system, entries, mentioned }:
let
  inherit (builtins) any attrNames concatMap filter head isAttrs tail;

  isSystem = name: builtins.match "(x86_64|i686|aarch64|armv[5-7].*|riscv64|powerpc64.*|loongarch64)-(linux|darwin|freebsd)" name != null;
  isDerivation = value: value.type or null == "derivation";
  isBySystem = path: set: !any isSystem path && (set ? ${system} || any isSystem (attrNames set));

  # Where each kind of configuration has the derivation that builds it.
  configurations = {
    nixosConfigurations = [ [ "config" "system" "build" "toplevel" ] ];
    darwinConfigurations = [ [ "system" ] [ "config" "system" "build" "toplevel" ] ];
    homeConfigurations = [ [ "activationPackage" ] ];
  };

  # Gives a list of the value at an attribute path, or an empty list.
  select = value: builtins.foldl' (found: name: concatMap (set: if set ? ${name} then [ set.${name} ] else [ ]) found) [ value ];
  last = path: if path == [ ] then "" else builtins.elemAt path (builtins.length path - 1);

  # What to build for the member `name` of the set at `path`.
  member = path: name: value:
    let places = filter (place: select value place != [ ]) (configurations.${last path} or [ ]);
    in if places == [ ] then { path = path ++ [ name ]; inherit value; }
    else { path = path ++ [ name ] ++ head places; value = head (select value (head places)); };

  membersOf = path: set:
    let
      # Its own derivation may not evaluate on another system, so its packages are asked first.
      isForHere = name: set.${name}.pkgs.stdenv.buildPlatform.system or (member path name set.${name}).value.system or system == system;
      names = if configurations ? ${last path} then filter isForHere (attrNames set) else attrNames set;
    in
    map (name: member path name set.${name}) names;

  expand = path: value: names:
    let name = head names;
    in
    if builtins.length names == 1 && configurations ? ${last path} && value ? ${name} then { members = [ (member path name value.${name}) ]; }
    else if names != [ ] && value ? ${name} then expand (path ++ [ name ]) value.${name} (tail names)
    else if names == [ ] && (!isAttrs value || isDerivation value) then { members = [ { inherit path value; } ]; }
    else if isAttrs value && !(configurations ? ${last path}) && isBySystem path value then expand (path ++ [ system ]) (value.${system} or { }) names
    else if names == [ ] then { members = membersOf path value; }
    else { inherit path; missing = name; choices = if isAttrs value then attrNames value else [ ]; };

  # A member that throws is left to the build, in which Nix says why.
  describe = { path, value }:
    let tried = builtins.tryEval (isDerivation value);
    in {
      inherit path;
      isDerivation = !tried.success || tried.value;
    };

  withMembers = show: entry:
    let found = expand [ ] flake.outputs entry;
    in if found ? members then { members = map show found.members; } else found;

  outPathOf = entry:
    let found = select flake.outputs entry;
    in (builtins.tryEval (if found == [ ] then null else (head found).outPath or null)).value;
in
{
  emsOutputs = map (withMembers describe) entries ++ map (withMembers ({ path, ... }: { inherit path; })) mentioned;
  emsOutPaths = map outPathOf entries;
}

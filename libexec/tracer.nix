# Evaluates a flake as Nix does, and traces each look at a file. src/probe/tracer.ts reads the traces.
#
# Nix has locked and fetched `flake` and its inputs. This calls each flake.nix once more, in a scope in which the
# builtins that look at files say so.
#
#   lock     for each input by its path: the `names` that lead to it, its `dir`, which of these inputs are its own
#            `inputs`, and its `place` if it lies in the source of another
#   sources  the store paths of the inputs
#   places   the attribute paths under which to look for the dev shell, in order
{ flake, lock, sources, places }:
let
  inherit (builtins) mapAttrs unsafeDiscardStringContext;

  root = unsafeDiscardStringContext (toString flake.sourceInfo.outPath);
  say = facts: builtins.trace "ems-saw ${builtins.toJSON facts}";
  see = look: path: say [ look (toString path) ];
  tracing = look: builtin: path: see look path (builtin path);
  tracingCopy = look: original: copy: say [ look (toString original) copy ] copy;

  # What these read is hidden from us. That matters only if they are pointed at the flake itself.
  tracingFetch = fetch: source:
    see "fetch" (if builtins.isAttrs source then source.url or source.path or source.outPath or "" else source) (fetch source);

  # A copy with another commit cannot show that these count: it may have as many commits, or a date on the same side of a condition.
  tracingHistory = info: mapAttrs (_: see "history" root)
    (builtins.intersectAttrs { revCount = 1; lastModified = 1; lastModifiedDate = 1; } info);

  # Unlike import, scopedImport evaluates a file again at each call. These nested sets keep the value of each file.
  # Determinate Nix's lazy trees give the inputs other paths, so there their files are evaluated at each import.
  treeOf = load: dir: mapAttrs
    (name: type:
      if type == "regular" then { value = load "${dir}/${name}"; }
      else if type == "directory" then { entries = treeOf load "${dir}/${name}"; }
      else { })
    (builtins.readDir dir);

  # The files of an input never change, so importing them needs no trace.
  trees = builtins.listToAttrs (map (name: { inherit name; value.entries = treeOf (builtins.scopedImport scope) name; }) sources)
    // { ${root}.entries = treeOf (tracers.scopedImport { }) root; };

  lookUp = path: trees.${path} or (if dirOf path == path then { } else (lookUp (dirOf path)).entries.${baseNameOf path} or { });

  importOnce = path:
    let found = lookUp (unsafeDiscardStringContext (toString path));
    in found.value or found.entries."default.nix".value or (tracers.scopedImport { } path);

  # mkShell compares the packages of inputsFrom with their inputs. Nix would evaluate each in full for that, and read
  # its source. But derivations that were given different names are different, whatever their sources hold.
  nameOf = { drvAttrs, ... }: drvAttrs.pname or drvAttrs.name or null;
  elem = item: list:
    if list != [ ] && item ? drvAttrs
    then builtins.any (other: (other ? drvAttrs -> nameOf other == nameOf item) && other == item) list
    else builtins.elem item list;

  globals = builtins.intersectAttrs builtins {
    import = importOnce;
    scopedImport = own: tracing "import" (builtins.scopedImport (scope // own));
    fetchGit = tracingFetch builtins.fetchGit;
    fetchMercurial = tracingFetch builtins.fetchMercurial;
    fetchTarball = tracingFetch builtins.fetchTarball;
    fetchTree = tracingFetch builtins.fetchTree;
  };

  # These are also known as __readFile and so on.
  others = builtins.intersectAttrs builtins {
    inherit elem;
    readFile = tracing "read" builtins.readFile;
    hashFile = type: tracing "read" (builtins.hashFile type);
    readDir = tracing "list" builtins.readDir;
    pathExists = tracing "test" builtins.pathExists;
    readFileType = tracing "test" builtins.readFileType;
    filterSource = filter: path: tracingCopy "filter" path (builtins.filterSource filter path);
    path = arguments: tracingCopy (if arguments ? filter then "filter" else "copy") arguments.path (builtins.path arguments);
    fetchurl = tracingFetch builtins.fetchurl;
    getFlake = reference: callAgain { } (tracingFetch builtins.getFlake reference);
  };

  tracers = builtins // globals // others // {
    builtins = tracers;
    # Lix does not allow a scope to have __findFile.
    findFile = entries: name: builtins.deepSeq (map (tracingFetch (_: null)) entries) (builtins.findFile entries name);
  };

  scope = globals // { builtins = tracers; }
    // builtins.listToAttrs (map (name: { name = "__${name}"; value = others.${name}; }) (builtins.attrNames others));

  callAgain = node: original:
    let
      inherit (original) outPath;
      isInSource = node.names or null == [ ] || node ? place;
      sourceInfo = original.sourceInfo // (if isInSource then tracingHistory original.sourceInfo else { });
      # For an old Nix, the outPath of a flake in a subdirectory is the root of its repository.
      dir = if outPath == sourceInfo.outPath then "${outPath}/${node.dir or ""}" else outPath;
      inputs = mapAttrs
        (name: input: if node ? inputs.${name} then nodes.${node.inputs.${name}} else callAgain { } input)
        original.inputs;
      outputs = (importOnce "${dir}/flake.nix").outputs (inputs // { inherit self; });
      self = outputs // removeAttrs original (builtins.attrNames original.outputs) // sourceInfo
        // { inherit inputs outputs outPath sourceInfo; };
    in
    if original ? outputs then self
    # When the flake is itself an input, as it is here, Nix 2.26 gives the root of the source for such an input.
    else if node ? place then original // tracingHistory original // { outPath = "${nodes.${node.place.parent}.outPath}/${node.place.path}"; }
    else original;

  # An input that several others follow is evaluated once.
  nodes = mapAttrs (_: node: callAgain node (builtins.foldl' (parent: name: parent.inputs.${name}) flake node.names)) lock;

  # Gives a list of the value at an attribute path, or an empty list.
  select = builtins.foldl' (found: name: builtins.concatMap (set: if set ? ${name} then [ set.${name} ] else [ ]) found);
  shell = builtins.foldl' (found: place: if found != [ ] then found else select [ nodes."".outputs ] place) [ ] places;

  state = if flake.sourceInfo ? rev then "clean" else "dirty";
in
{
  emsShell = say [ "source" root state (flake.sourceInfo.submodules or false) ]
    (if shell == [ ] then throw "the flake does not have the dev shell" else builtins.head shell);
}

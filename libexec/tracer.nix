# Evaluates a flake as Nix does, and traces each look at a file. src/probe/tracer.ts reads the traces.
#
# Nix has locked and fetched `flake` and its inputs. This calls each flake.nix once more, in a scope in which the
# builtins that look at files say so. `lock` has, for each input by its path: the `names` that lead to it, its `dir`,
# and which of these inputs are its own `inputs`.
{ flake, lock }:
let
  inherit (builtins) mapAttrs substring stringLength;

  root = toString flake.sourceInfo.outPath;
  say = facts: builtins.trace "ems-saw ${builtins.toJSON facts}";
  startsWith = prefix: let length = stringLength prefix; in text: substring 0 length text == prefix;
  isInSource = startsWith root;
  isInStore = startsWith builtins.storeDir;

  # A path outside the store may lead to the user's own files.
  see = look: path:
    let text = toString path;
    in if isInSource text || !isInStore text then say [ look text ] else (result: result);

  watching = look: builtin: path: see look path (builtin path);

  # Nix lists each directory that a filter keeps, and copies each file.
  watchFilter = filter: path: type:
    filter path type && see (if type == "symlink" then "test" else "keep") path true;

  # What these read is hidden from us. That matters only if they are pointed at the flake itself.
  watchFetcher = fetch: source:
    let place = if builtins.isAttrs source then source.url or source.path or source.outPath or "" else source;
    in say [ "fetch" (toString place) ] (fetch source);

  globals = builtins.intersectAttrs builtins {
    import = watchers.scopedImport { };
    scopedImport = own: watching "import" (builtins.scopedImport (scope // own));
    fetchGit = watchFetcher builtins.fetchGit;
    fetchMercurial = watchFetcher builtins.fetchMercurial;
    fetchTarball = watchFetcher builtins.fetchTarball;
    fetchTree = watchFetcher builtins.fetchTree;
  };

  # These are also known as __readFile and so on.
  others = builtins.intersectAttrs builtins {
    readFile = watching "read" builtins.readFile;
    hashFile = type: watching "read" (builtins.hashFile type);
    readDir = watching "list" builtins.readDir;
    pathExists = watching "test" builtins.pathExists;
    readFileType = watching "test" builtins.readFileType;
    filterSource = filter: watching "keep" (builtins.filterSource (watchFilter filter));
    path = arguments:
      if arguments ? filter
      then see "keep" arguments.path (builtins.path (arguments // { filter = watchFilter arguments.filter; }))
      else see "copy" arguments.path (builtins.path arguments);
    fetchurl = watchFetcher builtins.fetchurl;
    getFlake = reference: callAgain { } (watchFetcher builtins.getFlake reference);
  };

  watchers = builtins // globals // others // {
    builtins = watchers;
    # Lix does not allow a scope to have __findFile.
    findFile = places: name: builtins.deepSeq (map (watchFetcher (_: null)) places) (builtins.findFile places name);
  };

  scope = globals // { builtins = watchers; }
    // builtins.listToAttrs (map (name: { name = "__${name}"; value = others.${name}; }) (builtins.attrNames others));

  callAgain = node: original:
    let
      inherit (original) outPath sourceInfo;
      # For an old Nix, the outPath of a flake in a subdirectory is the root of its repository.
      dir = if outPath == sourceInfo.outPath then "${outPath}/${node.dir or ""}" else outPath;
      inputs = mapAttrs
        (name: input: if node ? inputs.${name} then nodes.${node.inputs.${name}} else callAgain { } input)
        original.inputs;
      outputs = (watchers.import "${dir}/flake.nix").outputs (inputs // { inherit self; });
      self = outputs // removeAttrs original (builtins.attrNames original.outputs) // sourceInfo
        // { inherit inputs outputs outPath sourceInfo; };
    in
    if original ? outputs then self else original;

  # An input that several others follow is evaluated once.
  nodes = mapAttrs (_: node: callAgain node (builtins.foldl' (parent: name: parent.inputs.${name}) flake node.names)) lock;

  state = if flake.sourceInfo ? rev then "clean" else "dirty";
in
say [ "source" root state (flake.sourceInfo.submodules or false) ] nodes."".outputs

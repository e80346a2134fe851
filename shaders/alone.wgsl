// The entry of a stage whose threads share nothing.

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
  if (enter(id, groups)) {
    stage();
    check_loops();
  }
}

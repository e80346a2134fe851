// The entry of a stage in which a few threads of one workgroup share a sequence's steps, and then combine what they found.
// Members take the steps in turn, so their reads coalesce. They are combined in a fixed order, so sums are repeatable.

// The padding puts each slot in other banks of workgroup memory.
const SLOT_SIZE = WORKGROUP_SIZE + SEQUENCES;
var<workgroup> partials: array<f32, SLOTS * SLOT_SIZE>;

struct Team {
  // This thread's rank, and the place in the workgroup of the member of rank 0.
  member: u32,
  first: u32,
  // False past the launch's last subject. Such a thread has no steps, but must still reach every barrier.
  is_real: bool,
}

var<private> team: Team;

fn deposit(slot: u32, value: f32) {
  partials[slot * SLOT_SIZE + team.first + team.member * SEQUENCES] = value;
}

fn deposited(slot: u32, member: u32) -> f32 {
  return partials[slot * SLOT_SIZE + team.first + member * SEQUENCES];
}

// Adds up the first `count` slots over the members, into the work buffer from `first`.
fn add_up(first: u32, count: u32) {
  workgroupBarrier();
  for (var slot = team.member; team.is_real && slot < count; slot += launch.width) {
    var total = 0.0;
    for (var member = 0u; member < launch.width; member++) {
      total += deposited(slot, member);
    }
    write_work(first + slot, total);
  }
  workgroupBarrier();
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(num_workgroups) groups: vec3u) {
  let place = id.x % WORKGROUP_SIZE;
  let member = (place / SEQUENCES) % launch.width;
  team = Team(member, place - member * SEQUENCES, enter(id, groups));
  stage();
  check_loops();
}
